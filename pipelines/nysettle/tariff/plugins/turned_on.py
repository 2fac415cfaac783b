"""One warehouse's plugins: the tariff that they make, and what a published day needs of them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date

from nysettle.market.errors import NysettleError
from nysettle.tariff.declarations import Charge
from nysettle.tariff.registry import DayRules, Tariff, tariff
from nysettle.tariff.revisions import DayContents, PluginRevisions, Revisions


class Plugins:
    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self.charges: list[Charge] = []
        self.faults: dict[str, str] = {}
        """Why each that is named cannot be used. Only settling has to stop for that."""
        self._tariffs: dict[tuple[Charge, ...], Tariff] = {}

    def turn_on(self, names: Iterable[str]) -> None:
        self.names = tuple(sorted(set(names)))
        for name in self.names:
            from nysettle.tariff.plugins.loading import load_plugin

            try:
                self.charges += load_plugin(name, self.charges)
            except NysettleError as fault:
                self.faults[name] = str(fault)

    @property
    def tariff(self) -> Tariff:
        return self._with(self.charges)

    def _with(self, charges: Iterable[Charge]) -> Tariff:
        if not (key := tuple(charges)):
            return tariff()
        if key not in self._tariffs:
            self._tariffs[key] = Tariff([*tariff().rules, *key])
        return self._tariffs[key]

    def then(self, day: date, contents: DayContents, revisions: Revisions | None, used: PluginRevisions) -> DayRules:
        """What a version was settled with. No charge stands in for another package's of the same name."""
        own = self._with(charge for charge in self.charges if charge.name in used.get(charge.plugin, ()))
        found = own.then(day, contents, revisions)
        owners = {name: plugin for plugin, charges in used.items() for name in charges}
        rules = tuple(rule for rule in found.rules if rule.plugin == owners.get(rule.name, ""))
        return replace(found, rules=rules, plugins=used)

    def missing(self, used: PluginRevisions) -> dict[str, str]:
        """Each plugin of a version that is not here in full, with a sentence on why and what to do."""
        why = ((plugin, self._why_missing(plugin, charges)) for plugin, charges in used.items())
        return {plugin: f"The plugin {plugin!r} is missing: {text}" for plugin, text in why if text}

    def _why_missing(self, plugin: str, used: Revisions) -> str | None:
        if plugin not in self.names:
            return "the setting plugins in nysettle.toml does not name it. Name it there again."
        if plugin in self.faults:
            return self.faults[plugin].replace(f"The plugin {plugin!r}", "it", 1)
        for name, revision in used.items():
            newest = max((c.revision for c in self.charges if (c.plugin, c.name) == (plugin, name)), default=0)
            # An older release on another machine must not undo what a newer one published.
            if newest < revision:
                lack = f"has only revision {newest} of" if newest else "no longer declares"
                return f"it {lack} {name!r}. Install a release that has revision {revision}, or a later one."
        return None

    def refusal(self, used: PluginRevisions, dropping: Collection[str] = ()) -> str | None:
        """Why a day cannot be settled here, given its last version's plugins. One at fault might bear on any day."""
        lost = {plugin: text for plugin, text in self.missing(used).items() if plugin not in dropping}
        texts = [
            *(fault for plugin, fault in self.faults.items() if plugin not in lost),
            *(
                f"{text} The day was settled with it. To do without those lines, "
                f"{'take it out of the setting and ' * (plugin in self.faults)}settle with --drop-plugin {plugin}."
                for plugin, text in lost.items()
            ),
        ]
        return " ".join(texts) or None
