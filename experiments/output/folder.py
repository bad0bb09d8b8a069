"""Writing a result to its folder: tables, figures, counterexamples and the report."""

import base64
import io
import re
import shlex
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from experiments.incentives.counterexample import Counterexample
from experiments.output.csv_files import write_table
from experiments.output.drawing import curve_figure, style
from experiments.output.figures import figures
from experiments.output.tables import sections
from experiments.result import Result, Row
from mechanisms.files.atomic import replacing
from mechanisms.files.markets import write_market


def write_result(result: Result, folder: Path, manifest: Row) -> None:
    for name, table in ({"results": result.table} | result.tables).items():
        write_table(folder / f"{name}.csv", table)
    with style():
        plots = {name: _save(figure, folder / name) for name, figure in figures(result)}
        examples = [
            _save_counterexample(example, folder, name)
            for name, example in counterexample_files(result).items()
        ]
    pages = Environment(
        loader=PackageLoader("experiments.output"), autoescape=True, undefined=StrictUndefined
    )
    parts = sections(result)
    with replacing(folder / "report.html") as file:
        file.writelines(
            pages.get_template("report.html").generate(
                manifest=manifest,
                verdicts=[part for part in parts if not part.details],
                details=[part for part in parts if part.details],
                plots=plots,
                counterexamples=examples,
            )
        )


def counterexample_files(result: Result) -> dict[str, Counterexample]:
    """Each counterexample, under the path that it has in a results folder."""
    files: dict[str, Counterexample] = {}
    for example in result.counterexamples:
        labels = example.labels
        words = (
            Path(labels.get("market", "")).stem,
            labels["scenario"],
            Path(labels["mechanism"]).name,
        )
        name = re.sub(r"[^a-z0-9]+", "-", " ".join(words).lower()).strip("-")[:100]
        if f"counterexamples/{name}.json" in files:
            name += f"-{len(files)}"
        files[f"counterexamples/{name}.json"] = example
    return files


def replay_command(example: Counterexample, path: Path) -> str:
    return shlex.join(["relaybid", "clear", str(path), "--mechanism", example.labels["mechanism"]])


def _save_counterexample(example: Counterexample, folder: Path, name: str) -> Row:
    write_market(example.case, folder / name)
    title = ", ".join(example.labels.values())
    figure = curve_figure(example.curve, f"{title}: relay {example.case.relay_name(example.relay)}")
    return {
        "title": title,
        "explanation": example.explanation,
        "command": replay_command(example, Path(name)),
        "market": (folder / name).read_text(encoding="utf-8"),
        "plot": _save(figure, (folder / name).with_suffix("")),
    }


def _save(figure: Figure, stem: Path) -> str:
    """Write a PNG and a PDF, and return the PNG in base 64."""
    png = io.BytesIO()
    figure.savefig(png, format="png")
    figure.set_layout_engine("none")  # the PDF reuses the layout, which is most of the cost
    with replacing(stem.with_suffix(".png"), binary=True) as file:
        file.write(png.getvalue())
    with replacing(stem.with_suffix(".pdf"), binary=True) as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return base64.b64encode(png.getvalue()).decode()
