"""Models of noise: which rows of a plant fit the data, and what that assumes.

`model` has the public kind, and `bounded`, `energy` and `gaussian` the built-in ones. `keywords`
makes one from the constructors' keywords, `asking` asks it about the equations, and `applied` holds
the answer.
"""
