import random

from feederlab.engines.gridlabd.working_copy import may_stay_unbalanced

NAMES = [f"bus_{number:05}" for number in range(5000)]


def test_names_in_no_order_need_no_balancing():
    assert may_stay_unbalanced(random.Random(1).sample(NAMES, len(NAMES)))


def test_sorted_names_would_make_a_chain():
    assert not may_stay_unbalanced(NAMES)
    assert not may_stay_unbalanced(NAMES[::-1])
