"""The problem: operators, penalties, the decoupling and the duality gap."""
