"""The tools that keep the manual true: they run its examples, and write what is generated in it.

They are for contributors, and are not installed with the toolbox.
"""
