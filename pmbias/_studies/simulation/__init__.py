"""Simulation studies.

- `blocks`: Simulate one block of replications, and reduce it to sums.
- `checkpoint`: A study's running sums in a JSON file, replaced whole so that a kill at any moment leaves it valid.
- `plan`: What a study is to simulate, checked before any of it runs.
- `running`: Share a study's blocks among workers, and add up their sums in a fixed order.
- `scenarios`: The grid of true values and sample sizes that a study runs over.
- `schemes`: How a study of a family observes its simulated units.
- `subjects`: What a study draws its samples from: a family under a scheme, or a model with a design of its own.
- `table`: The table and the notes of a study, from its sums.
- `verdict`: Say in words which method and which interval did best in a study of one scenario.
"""
