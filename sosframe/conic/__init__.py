"""The conic form that every solver takes, its reductions and its checker."""
