"""W -> selected variables."""
