"""The queries of the dashboard and of the alert rules in config/."""

import json
from pathlib import Path

import yaml

CONFIG = Path(__file__).parents[2] / "config"
RULES = CONFIG / "prometheus-rules.yml"


def dashboard_queries():
    """With Grafana's variables filled in."""
    panels = json.loads((CONFIG / "grafana-dashboard.json").read_text())["panels"]
    queries = (target["expr"] for panel in panels for target in panel.get("targets", ()))
    return [it.replace("$__rate_interval", "1m").replace("$node", ".*") for it in queries]


def rule_queries():
    groups = yaml.safe_load(RULES.read_text())["groups"]
    return [rule["expr"] for group in groups for rule in group["rules"]]
