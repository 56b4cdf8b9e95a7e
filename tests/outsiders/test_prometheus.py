"""Prometheus's own tool reads the sample configuration, the rules and the dashboard's queries."""

import subprocess

import yaml

from tests.support.monitoring import CONFIG, RULES, dashboard_queries
from tests.support.programs import program


def promtool(*arguments):
    result = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def written(path, content):
    path.write_text(yaml.safe_dump(content))
    return path


def test_the_configuration_the_rules_and_the_dashboard_are_valid(tmp_path):
    promtool("check", "config", CONFIG / "prometheus.yml")
    rules = [{"record": f"q{n}", "expr": query} for n, query in enumerate(dashboard_queries())]
    dashboard = written(tmp_path / "queries.yml", {"groups": [{"name": "all", "rules": rules}]})
    promtool("check", "rules", RULES, dashboard)


def test_just_the_right_alerts_fire_on_sample_series(tmp_path):
    """One sample a minute. The Center falls ill, and the switch stays well."""
    series = {
        'epdt_trunk_up{node="center",peer="switch"}': "1x10 0x10",
        'epdt_trunk_up{node="switch",peer="site"}': "1x10 0 1x9",
        'epdt_call_setup_seconds_count{node="center"}': "0+1000x21",
        'epdt_call_setup_seconds_bucket{node="center",le="0.7"}': "0+1000x6 6950+950x14",
        'epdt_call_setup_seconds_count{node="switch"}': "0+1000x21",
        'epdt_call_setup_seconds_bucket{node="switch",le="0.7"}': "0+995x21",
        'epdt_registrations{node="center"}': "900x12 100x8",
        'epdt_registrations{node="switch"}': "900x12 800x8",
        'epdt_cluster_active{pair="center",instance="a"}': "1x10 0x10",
        'epdt_cluster_active{pair="center",instance="b"}': "0x21",
        'epdt_cluster_active{pair="switch",instance="a"}': "1x10 0x10",
        'epdt_cluster_active{pair="switch",instance="b"}': "0x10 1x10",
    }
    firing = 'count by (alertname, node, pair) (ALERTS{alertstate="firing"})'
    expected = [
        *(f'{{alertname="{it}",node="center"}}' for it in ("TrunkDown", "CallSetupSlow")),
        '{alertname="RegistrationsHalved",node="center"}',
        '{alertname="NotOneActiveNode",pair="center"}',
    ]
    test = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {"expr": firing, "eval_time": "6m", "exp_samples": []},
            {
                "expr": firing,
                "eval_time": "20m",
                "exp_samples": [{"labels": labels, "value": 1} for labels in expected],
            },
        ],
    }
    file = written(tmp_path / "test.yml", {"rule_files": [str(RULES)], "tests": [test]})
    promtool("test", "rules", file)
