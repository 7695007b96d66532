"""The methods that read a sum tree. A tree gives one amplitude, so a series needs the joint fit."""

from sandwich_cirq.methods.method import Method, Substitute
from sandwich_cirq.methods.tree.cheapest import CheapestTree
from sandwich_cirq.methods.tree.paper import PaperTree

_ONE_LAYER = Substitute("the joint fit with one layer", "optimal", {"max_layers": 1})

TREE = Method(estimator=CheapestTree, substitute=_ONE_LAYER, own_options=("tree",), precedence=6)
PAPER = Method(
    estimator=PaperTree, substitute=_ONE_LAYER, own_options=("x_min", "q"), precedence=None
)
