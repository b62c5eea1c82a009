"""Polytopes in few dimensions with very many half-spaces."""
