"""A plan for growth as one HTML file."""

from sfcd.formats.messages.growth import growth_summary
from sfcd.model.outcome import Growth
from sfcd.model.scenario import Scenario
from sfcd.report import growth_sheets, sheets
from sfcd.report.growth_charts import charts_of
from sfcd.report.page import SavedPage
from sfcd.report.web.marks import Marks


def render(scenario: Scenario, growth: Growth) -> str:
    """Returns the page: the purchases on the map by period, charts of demand against capacity, and the tables."""
    network = scenario.network
    for period in growth.periods:
        network = network.enlarged({row: amount for row, amount, _ in period.additions})
    page = SavedPage(network, sheets.with_live(growth.periods[-1]), growth.periods[0].displaced.moved)

    marks_by_period = []
    for number, period in enumerate(growth.periods, 1):
        alone = Marks(network, page.used)
        for marks in (alone, page.marks):
            marks.advise(period.additions, f"in period {number}")
        marks_by_period.append(alone.document(page.topology)["marks"])

    return page.written(
        f"Growth of {scenario.name}",
        growth_sheets.facts(growth),
        growth_sheets.tables(growth),
        f"{growth_summary(growth)} The loads shown are those of the last period.",
        template="growth.html",
        scripts=["periods"],
        data={"marks_by_period": marks_by_period},
        periods=len(growth.periods),
        charts=charts_of(scenario.network, growth),
    )
