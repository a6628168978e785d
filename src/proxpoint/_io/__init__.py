"""Files in and out: models, tables and saved estimators."""
