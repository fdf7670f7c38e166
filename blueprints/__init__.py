"""The shipped scenarios, each beside its trained blueprints."""
