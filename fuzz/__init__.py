"""Coverage-guided fuzzing: `make fuzz`, or `make fuzz ARGS="--seconds 600 host-m104"`."""
