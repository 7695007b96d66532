"""One description of a result, laid out for a terminal and for a notebook."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from sandwich_cirq.reporting.text import printable

_WIDTH = 100


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A title, labelled facts, a table and remarks, all plain text and each optional.

    The layout does not depend on the terminal, so the same result always prints the same.
    """

    title: str = ""
    facts: Sequence[tuple[str, str]] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    remarks: Sequence[str] = ()

    def __str__(self) -> str:
        label_width = max((len(label) for label, _ in self.facts), default=0)
        facts = [f"  {label:<{label_width}}  {text}" for label, text in self.facts]
        remarks = [
            textwrap.fill(
                printable(remark),
                _WIDTH,
                subsequent_indent="  ",
                break_long_words=False,
                break_on_hyphens=False,
            )
            for remark in self.remarks
        ]
        blocks = [[self.title, *facts] if self.title else facts, self._table_lines(), remarks]
        return printable("\n\n".join("\n".join(block) for block in blocks if block))

    def html(self) -> str:
        """The same text as a fragment of HTML, as a notebook shows it.

        Examples:
            >>> "<strong>a &lt; b</strong>" in sw.Summary(title="a < b").html()
            True
        """
        parts = [f"<strong>{_escape(self.title)}</strong>"] if self.title else []
        if self.facts:
            left = ' style="text-align: left"'
            rows = (_cells("th", [name], left) + _cells("td", [x], left) for name, x in self.facts)
            parts.append(_table(list(rows)))
        if self.rows:
            body = [_cells("td", row) for row in self.rows]
            parts.append(_table([_cells("th", self.header), *body]))
        parts += [f"<p>{_escape(remark)}</p>" for remark in self.remarks]
        # These classes keep MathJax from reading text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _table_lines(self) -> list[str]:
        if not self.rows:
            return []
        table = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        table.insert(1, ["-" * width for width in widths])
        return [("  " + "  ".join(map(str.rjust, row, widths))).rstrip() for row in table]


class Summarised:
    """Prints by `summary()`, in a terminal and in Jupyter. A dataclass needs `repr=False`."""

    def summary(self) -> Summary:
        """What `print` and a notebook show, in its parts: a title, facts, a table and remarks.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> result = sw.estimate_amplitude(problem, k=2, seed=1)
            >>> str(result.summary()) == str(result)
            True
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html()


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _cells(tag: str, texts: Sequence[str], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{_escape(text)}</{tag}>" for text in texts)


def _table(rows: Sequence[str]) -> str:
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
