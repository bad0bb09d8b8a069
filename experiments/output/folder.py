"""Writing the figures, the saved markets and the report of a results folder."""

import base64
import io
from pathlib import Path

from matplotlib.figure import Figure

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.output.drawing import caption_of, style
from experiments.output.notebook import template
from experiments.output.saved_market import SavedExample
from experiments.output.sections import Section
from mechanisms.files.atomic import replacing


def write_report(
    drafts: Path,
    folder: Path,
    result: Result,
    sections: list[Section],
    saved_markets: list[SavedExample],
    manifest: Row,
) -> None:
    """Write into `drafts` the files that will stand in `folder`."""
    with style():
        plots = {
            name: {"caption": caption_of(figure), "png": _save_figure(figure, drafts / name)}
            for name, figure in result.figures().items()
        }
    shown = []
    for saved in saved_markets:
        saved.write(drafts)
        shown.append(
            {
                "about": saved,
                "plot": plots.pop(saved.name, None),
                "replay": saved.replay(Path(), run_in=folder),
                "file": saved.path(drafts).read_text(encoding="utf-8"),
            }
        )
    report = template("report.html").generate(
        manifest=manifest,
        verdicts=[part for part in sections if not part.details and not part.if_unsaved],
        details=[part for part in sections if part.details],
        plots=plots,
        saved_markets=shown,
    )
    with replacing(drafts / "report.html") as file:
        file.writelines(report)


def _save_figure(figure: Figure, stem: Path) -> str:
    """Write a PNG and a PDF, and return the PNG in base 64."""
    png = io.BytesIO()
    figure.savefig(png, format="png")
    figure.set_layout_engine("none")  # the PDF reuses the layout, which is most of the cost
    with replacing(stem.with_suffix(".png"), binary=True) as file:
        file.write(png.getvalue())
    with replacing(stem.with_suffix(".pdf"), binary=True) as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return base64.b64encode(png.getvalue()).decode()
