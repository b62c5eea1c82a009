"""A program's conic form in the terms of other tools."""
