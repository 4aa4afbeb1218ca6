"""PyMeasure procedures, the plan that orders them, and the runner that sees a plan through the night."""
