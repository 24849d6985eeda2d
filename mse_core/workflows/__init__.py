"""The verbs, such as run, tune and advise, which join the layers below."""
