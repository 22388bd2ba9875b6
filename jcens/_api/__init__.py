"""Public functions and their results: check the input, hand it to the engine, and wrap what comes back."""
