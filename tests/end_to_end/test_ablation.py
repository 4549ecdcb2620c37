from pkgutil import resolve_name

import pytest

from experiments.ablation.__main__ import row
from experiments.ablation.rules import RULES, named_trials


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_each_rule_is_where_the_ablation_looks_for_it(rule):
    assert callable(resolve_name(rule.target))


def test_a_rule_that_is_switched_off_shows_its_loss():
    trials = named_trials("launch", "junction", ["projection of a guess", "abnormal extremals"], 60)
    assert [trial.rule for trial in trials] == ["projection of a guess"]
    assert trials[0].without.work > trials[0].with_rule.work and "on 1" in row("projection", trials)
