import pytest

from nysettle.tariff import registry


@pytest.fixture
def declare(monkeypatch):
    """Settles with more rules, as if a file in tariff/charges held them; and without some, by name."""

    def declare(*rules, without=()):
        pools = [rule.pool for rule in rules if hasattr(rule, "pool")]
        kept = [rule for rule in registry.declared_rules() if rule.name not in without]
        changed = registry.Tariff([*kept, *rules, *pools])
        monkeypatch.setattr(registry, "_load", lambda: changed)

    return declare
