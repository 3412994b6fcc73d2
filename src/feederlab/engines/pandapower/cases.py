"""The test cases of `pandapower.networks` that a study may name."""

TEST_CASES = (
    "case4gs",
    "case5",
    "case6ww",
    "case9",
    "case14",
    "case24_ieee_rts",
    "case30",
    "case_ieee30",
    "case33bw",
    "case39",
    "case57",
    "case89pegase",
    "case118",
    "case145",
    "case_illinois200",
    "case300",
    "case1354pegase",
    "case2869pegase",
    "case3120sp",
    "case9241pegase",
)
