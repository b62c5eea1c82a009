"""A campaign that tries to break every printed promise, by running the exported C.

`plants` draws a true plant, `logs` makes data of it, and `designs` asks for a controller. `loop`
closes the loop in C, `attacks` chooses starts, plants and disturbances, and `checks` measures how
much of each promise the runs used. A new plant, log, feature or promise is one more entry in the
table at the end of its file. Nothing here imports the code that derives the promises.
"""
