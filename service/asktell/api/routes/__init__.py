"""One router for each group of routes. Their docstrings are the OpenAPI descriptions."""

from asktell.api.routes import answers, drafts, files, server, studies, tokens, trials

ROUTERS = [module.router for module in (studies, trials, answers, files, drafts, tokens, server)]
