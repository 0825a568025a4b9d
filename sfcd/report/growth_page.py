"""A plan for growth as one HTML page. It has no script, and asks nothing of the network."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from sfcd.formats.messages.growth import growth_summary
from sfcd.model.outcome import Growth
from sfcd.model.scenario import Scenario
from sfcd.report import growth_sheets
from sfcd.report.escaping import escaped
from sfcd.report.growth_charts import charts_of
from sfcd.report.growth_map import WIDTH, map_of
from sfcd.report.sheets import figure
from sfcd.version import __version__

#: The periods' colours run between these hues, from the soonest in red to the latest in blue.
_FIRST_HUE, _LAST_HUE = 365, 205


def render(scenario: Scenario, growth: Growth) -> str:
    """Returns the page: the purchases on the map by period, charts of demand against capacity, and the tables."""
    network, periods = scenario.network, len(growth.periods)
    hue_step = (_LAST_HUE - _FIRST_HUE) / max(periods - 1, 1)
    return _template().render(
        title=f"Growth of {scenario.name}",
        facts=growth_sheets.facts(growth),
        summary=growth_summary(growth),
        network=network,
        map=map_of(network, growth),
        width=WIDTH,
        hues=[round(_FIRST_HUE + period * hue_step) for period in range(periods)],
        charts=charts_of(network, growth),
        tables=[table for table in growth_sheets.tables(growth) if table.rows],
        figure=figure,
        style=_asset("growth.css"),
        version=__version__,
    )


def _asset(name: str) -> str:
    return (files("sfcd.report") / "assets" / name).read_text(encoding="utf-8")


def _as_text(value: object) -> object:
    """The page's own markup is of a subclass of str, and stays as it is."""
    return escaped(value) if type(value) is str else value


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, finalize=_as_text, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_asset("growth.html"))
