"""How near the slopes learned on D0001's June come to the planning model's, for load at the EV sites."""

import time

import numpy as np
from measuring import D0001, require

from feederlab.network.estimator import fit_elastic_net, fit_lasso
from feederlab.network.time_varying import model_of
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study

JUNE_STEPS, LOWEST_ROWS = 720, 60
NOISE_PU, POWER_NOISE, DROPPED = 1e-3, 0.005, 0.02


def main() -> None:
    require(D0001)
    prepared = prepare_study(resolve_study(D0001))
    case, survey = prepared.case, prepared.survey
    assert survey.circuit is not None
    layout, model = case.layout, model_of(survey.circuit, case.layout.base_v, survey.settings[0])
    load_kva = layout.spread(prepared.case.base_case.driven_kva[:JUNE_STEPS])
    voltage_pu = model.voltage_pu(load_kva)
    rows, peak = np.argsort(voltage_pu.min(axis=0))[:LOWEST_ROWS], load_kva.real.sum(axis=1).argmax()
    cases = np.tile(load_kva[peak], (LOWEST_ROWS, 1))
    sites = layout.spread(np.eye(len(layout.meters))[layout.indices(site.meter for site in case.sites)]).real
    true = 2 * voltage_pu[peak, rows, None] * model.sensitivity_pu_per_kw(cases, model.solve(cases), rows) @ sites.T

    random = np.random.default_rng(0)
    noise = random.standard_normal((3, *voltage_pu.shape))
    noisy_pu = voltage_pu + NOISE_PU * noise[0]
    noisy_kva = load_kva.real * (1 + POWER_NOISE * noise[1]) + 1j * load_kva.imag * (1 + POWER_NOISE * noise[2])
    is_dropped = (random.random((JUNE_STEPS, len(layout.meters))) < DROPPED)[:, layout.meter_of_channel]
    for title, readings in {
        "exact": (voltage_pu, load_kva),
        "noisy": (noisy_pu, noisy_kva),
        "noisy, with gaps": (np.where(is_dropped, np.nan, noisy_pu), np.where(is_dropped, np.nan, noisy_kva)),
    }.items():
        for fit in (fit_lasso, fit_elastic_net):
            start_s = time.perf_counter()
            learned = fit(*readings).per_kw[rows] @ sites.T
            ratios = learned / true
            print(
                f"{title}, {fit.__name__}: {time.perf_counter() - start_s:.1f} s; under half the true slope "
                f"{(ratios < 0.5).mean():.1%}; all sites together {learned.sum() / true.sum():.2f} times the truth"
            )


if __name__ == "__main__":
    main()
