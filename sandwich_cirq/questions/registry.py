"""The kinds of question, by name. Each is imported on first use."""

import pkgutil
from typing import TYPE_CHECKING

from sandwich_cirq.errors import one_of
from sandwich_cirq.task import QUESTIONS

if TYPE_CHECKING:
    from sandwich_cirq.questions.protocol import Kind


def find_question(name: str) -> "Kind":
    kind: Kind = pkgutil.resolve_name(QUESTIONS[one_of("estimate", name, QUESTIONS)])
    return kind
