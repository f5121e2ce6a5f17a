"""The calls from which the compiler learns what to make fast."""
