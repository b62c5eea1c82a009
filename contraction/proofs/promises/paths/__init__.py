"""The loop about a tracked path: its ``loop``, and the drift along its ``courses``."""
