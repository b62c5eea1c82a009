"""Runs of a plant under a feedback."""
