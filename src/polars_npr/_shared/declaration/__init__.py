"""The vocabulary in which each estimator is declared, once.

Plans, schemas, namespaces, summaries and charts are all derived from the declarations.
"""
