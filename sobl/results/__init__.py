"""What a fit gives: tables, predictions, evaluations and pictures. It knows no model class."""
