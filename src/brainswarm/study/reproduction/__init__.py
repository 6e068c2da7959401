"""The paper's experiment, its published figures and its claims."""
