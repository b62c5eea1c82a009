"""The dictionary φ of terms. No other module knows how a term is held."""

from contraction.plants.terms.dictionary import Dictionary
from contraction.plants.terms.parsing import Term, input_names, parse_term, parse_terms, state_names

__all__ = ["Dictionary", "Term", "input_names", "parse_term", "parse_terms", "state_names"]
