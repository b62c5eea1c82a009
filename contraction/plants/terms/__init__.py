"""The dictionary φ of terms. No other module knows how a term is held."""

from contraction.plants.terms.dictionary import Dictionary
from contraction.plants.terms.parsing import (
    Term,
    bare_input,
    input_names,
    parse_model,
    parse_term,
    parse_terms,
    spaced_products,
    state_names,
)

__all__ = [
    "Dictionary",
    "Term",
    "bare_input",
    "input_names",
    "parse_model",
    "parse_term",
    "parse_terms",
    "spaced_products",
    "state_names",
]
