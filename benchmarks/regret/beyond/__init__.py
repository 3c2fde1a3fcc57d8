"""Outcome constraints, several objectives and several fidelities, against their opponents."""
