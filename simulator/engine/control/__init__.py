"""How both engines speak to a policy: what it is shown, and the checks on its answers."""
