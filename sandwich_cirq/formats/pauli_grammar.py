"""The grammar of a sum, which is multiplied out as it is read.

    sum     = product, { sign, product }
    product = { sign }, power, { [ "*" | "/" ], power }
    power   = atom, [ "^", whole number ]
    atom    = number | factor | label | ladder operators | "(", sum, ")"

The "*" may be left out before anything but a number, which there might be another column.
"""

import itertools
from collections.abc import Sequence

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, within_limit
from sandwich_cirq.formats.pauli_sum import WrittenString, WrittenTerm
from sandwich_cirq.formats.pauli_tokens import EXAMPLES, Token
from sandwich_cirq.hamiltonians.terms import check_term_count

NOT_A_TERM = f"This is not a coefficient and a Pauli string. {EXAMPLES}"

_Terms = list[WrittenTerm]


def parse_sum(tokens: Sequence[Token]) -> _Terms:
    """The terms in their written order. The brackets must be known to match."""
    if not tokens:
        return []
    parser = _SumParser(tokens)
    try:
        terms = parser.sum()
    except RecursionError:
        raise InputError("The brackets are nested too deeply. Multiply them out.") from None
    if parser.next.kind != "$":
        raise InputError(NOT_A_TERM, parser.next.place)
    return terms


class _SumParser:
    def __init__(self, tokens: Sequence[Token]) -> None:
        self._rest = itertools.chain(tokens, itertools.repeat(Token("$", None, tokens[-1].place)))
        self.next = next(self._rest)
        self._work = 0

    def sum(self) -> _Terms:
        terms = self._product()
        while self.next.kind in "+s":
            terms += self._product()
            check_term_count(len(terms))
        return terms

    def _take(self) -> Token:
        taken, self.next = self.next, next(self._rest)
        return taken

    def _product(self) -> _Terms:
        terms = self._signed()
        while (token := self.next).kind in "*/fpa(":
            if token.kind in "*/":
                self._take()
            right = self._signed()
            with located(token.place):
                if token.kind == "/":
                    right = _inverse(right)
                elif token.kind == "(" and _is_number(right) and not _is_number(terms):
                    raise InputError(NOT_A_TERM)
                terms = self._times(terms, right)
        return terms

    def _signed(self) -> _Terms:
        sign = 1
        while self.next.kind == "+":
            sign *= self._take().value
            if self.next.kind == "$":
                raise InputError("The sum ends with a sign. Is it cut short?", self.next.place)
        terms = self._power()
        return terms if sign == 1 else [WrittenTerm(at, -c, string) for at, c, string in terms]

    def _power(self) -> _Terms:
        first = self.next
        base = self._atom()
        if self.next.kind != "^":
            return base
        self._take()
        exponent = self._take()
        with located(exponent.place):
            is_whole = first.kind in "n(" or (first.kind == "f" and base[0].string == first.value)
            if not is_whole or exponent.kind != "n" or exponent.value not in range(1, 65):
                raise InputError("A power is read only as in (X0 + Z1)**2. Multiply it out.")
            terms = base
            for _ in range(int(exponent.value.real) - 1):
                terms = self._times(terms, base)
        return terms

    def _atom(self) -> _Terms:
        kind, value, place, _ = self._take()
        if kind in "ns":
            return [WrittenTerm(place, value, {})]
        if kind == "f":
            string = dict(value)
            while self.next.kind == "f":
                for site, letter in self._take().value.items():
                    if site in string:
                        raise InputError(
                            f"Qubit {site} is named twice in one term. Give it one letter.", place
                        )
                    string[site] = letter
            return [WrittenTerm(place, 1, string)]
        if kind in "pa":
            return [WrittenTerm(place, 1, value)]
        if kind == "(":
            terms = self.sum()
            if (closing := self._take()).kind == ")":
                return terms
            place = closing.place
        raise InputError(NOT_A_TERM, place)

    def _times(self, left: _Terms, right: _Terms) -> _Terms:
        if len(left) * len(right) > 1:
            check_term_count(len(left) * len(right))
            self._work += len(right) * sum(1 + len(term.string) for term in left)
            self._work += len(left) * sum(len(term.string) for term in right)
            within_limit("Pauli letters", self._work, 2 * limits.MAX_PAULI_LETTERS, "Simplify it.")
        terms = []
        for first, second in itertools.product(left, right):
            phase, string = _multiply(first.string, second.string)
            value = phase * first.coefficient * second.coefficient
            terms.append(WrittenTerm(second.place, value, string))
        return _collected(terms) if min(len(left), len(right)) > 1 else terms


def _is_number(terms: _Terms) -> bool:
    return not any(term.string for term in terms)


def _inverse(terms: _Terms) -> _Terms:
    value = sum(term.coefficient for term in terms)
    if not _is_number(terms) or not value:
        raise InputError("Only a number other than 0 can divide.")
    return [WrittenTerm(terms[0].place, 1 / value, {})]


def _multiply(left: WrittenString, right: WrittenString) -> tuple[complex, WrittenString]:
    if not left or not right:
        return 1, left or right
    if isinstance(left, tuple) and isinstance(right, tuple):
        return 1, left + right
    if not (isinstance(left, dict) and isinstance(right, dict)):
        raise InputError(NOT_A_TERM)  # a label spans all qubits, and a lone I may be meant as i
    phase: complex = 1
    string = dict(left)
    for site, letter in right.items():
        a, b = "IXYZ".index(string.get(site, "I")), "IXYZ".index(letter)
        string[site] = "IXYZ"[a ^ b]
        if a and b and a != b:
            phase *= 1j if (b - a) % 3 == 1 else -1j
    return phase, string


def _collected(terms: _Terms) -> _Terms:
    """Equal strings added up, each where it first stands."""
    found: dict[object, WrittenTerm] = {}
    for term in terms:
        key = frozenset(term.string.items()) if isinstance(term.string, dict) else term.string
        if earlier := found.get(key):
            term = earlier._replace(coefficient=earlier.coefficient + term.coefficient)
        found[key] = term
    return list(found.values())
