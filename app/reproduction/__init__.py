"""The papers' tables and figures, computed now, beside what they print."""

import importlib
import math
import time
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ..models.errors import InputError, suggestion
from ..progress import watching
from .exhibit import Exhibit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each paper, and the model that implements it; either name will do.
PAPERS = {
    "wang-zhou": "fresh-old",
    "feng-luo-zhang": "base-stock",
    "chen-pang-pan": "shelf-life",
    "bitran-mondschein": "season",
    "darzian-azizi": "assortment",
}


@dataclass(frozen=True)
class Reproduction:
    """Each paper's exhibits."""

    papers: dict[str, list[Exhibit]]
    seconds: float

    def plot(self) -> "Figure":
        """Those that are figures."""
        from matplotlib.figure import Figure

        drawn = [
            (paper, exhibit) for paper, exhibits in self.papers.items() for exhibit in exhibits if exhibit.is_figure
        ]
        if not drawn:
            raise InputError("plot: this paper has only tables")
        columns = min(len(drawn), 3)
        rows = math.ceil(len(drawn) / columns)
        figure = Figure(figsize=(4.8 * columns, 3.6 * rows), layout="constrained")
        for position, (paper, exhibit) in enumerate(drawn, start=1):
            panel = figure.add_subplot(rows, columns, position, xlabel=exhibit.rows_are, ylabel="price")
            panel.set_title(f"{paper}, {exhibit.name}\n{exhibit.title}", fontsize="medium")
            for quantity in exhibit.quantities:
                points = [
                    (cell["row"], cell["computed"])
                    for cell in exhibit.cells
                    if cell["quantity"] == quantity and cell["computed"] is not None
                ]
                panel.plot(*zip(*points, strict=True), label=quantity, drawstyle="steps-post")
            panel.legend(frameon=False, fontsize="small")
        return figure

    def to_dict(self) -> dict[str, Any]:
        """What `sellby reproduce --json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        from ..document import as_text
        from ..views.research import reproduction_document

        return as_text(reproduction_document(self))


def reproduce(paper: str | None = None, *, progress: bool = True) -> Reproduction:
    """One paper, named by its authors or its model, or all five."""
    wanted = [
        name
        for name, model in PAPERS.items()
        if paper is None
        or paper == model
        or (len(paper) > 3 and (name.startswith(paper.lower()) or paper.lower().startswith(name)))
    ]
    if not wanted:
        raise InputError(f"paper: there is none named '{str(paper)[:40]}'. {suggestion(str(paper), PAPERS)}")
    started = time.perf_counter()
    with watching(progress) as report:
        papers = {
            name: importlib.import_module(f".{name.replace('-', '_')}", __name__).exhibits(report) for name in wanted
        }
    return Reproduction(papers, time.perf_counter() - started)
