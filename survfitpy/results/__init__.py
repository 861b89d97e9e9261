"""The objects that a fit returns, and their adapter to statsmodels."""
