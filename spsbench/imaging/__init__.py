"""From real measurements to a useful problem: settings in a user's terms, and the sky."""
