"""What a result shows of itself in Python: the summary that its command prints."""

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from experiments.output import WIDEST_PROSE
from experiments.output.layout import lines_of
from experiments.output.sections import Section, in_brief

_MOST_SECTIONS = 12


def template(name: str) -> Template:
    loader = PackageLoader("experiments.output")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(name)


def summary_of(sections: list[Section], form: str) -> str:
    """As "text" or as "html"."""
    shown = [part for part in in_brief(sections) if not part.if_unsaved]
    rest = "The numbers are in `table` and `tables`."
    if len(shown) > _MOST_SECTIONS:
        rest = f"{len(shown) - _MOST_SECTIONS:,} more tables are left out. {rest}"
    shown = [*shown[:_MOST_SECTIONS], Section("", notes=[rest])]
    if form == "html":
        return template("summary.html").render(sections=shown)
    return "\n\n".join(
        "\n".join(line.plain for line in lines_of(part, WIDEST_PROSE)) for part in shown
    )
