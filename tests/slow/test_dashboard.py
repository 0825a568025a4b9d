"""The dashboard, held by TypeScript to the types that Grafana publishes."""

import json
import subprocess

import pytest

from tests.support.generated import ROOT

PACKAGES = ("@grafana/schema@13.2.3", "typescript@5.9.3")
#: Each kind of panel: its module, and the type of its fields' `custom` settings.
PANELS = {
    "stat": ("StatPanelCfg", "never"),
    "bargauge": ("BarGaugePanelCfg", "never"),
    "table": ("TablePanelCfg", "schema.TableFieldOptions"),
    "timeseries": ("TimeSeriesPanelCfg", "schema.GraphFieldConfig"),
}
PRELUDE = """
import type * as schema from "@grafana/schema";

// As JSON has it: an enum is its value, and Grafana fills in what is left out.
type Json<T> = T extends string ? `${T}` : T extends (infer E)[] ? Json<E>[]
    : T extends object ? { [K in keyof T]?: Json<T[K]> } : T;
type Fields<Custom> = { defaults: Omit<schema.FieldConfig, "custom"> & { custom: Custom } }
    & Omit<schema.FieldConfigSource, "defaults">;
type Panel<Options, Custom> = Json<
    Omit<schema.Panel, "options" | "fieldConfig"> & { options: Options; fieldConfig: Fields<Custom> }>;
"""


@pytest.fixture(scope="module")
def complaints(tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("grafana")
    subprocess.run([tool("npm"), "install", "--prefix", folder, "--ignore-scripts", *PACKAGES], check=True)

    def check(dashboard):
        # Only in a literal does TypeScript refuse a key that it does not know.
        lines = [PRELUDE, f"const dashboard: Json<schema.Dashboard> = {json.dumps(dashboard | {'panels': []})};"]
        for kind, (module, _) in PANELS.items():
            path = f"@grafana/schema/dist/esm/raw/composable/{kind}/panelcfg/x/{module}_types.gen"
            lines.append(f'import type * as {kind} from "{path}";')
        for panel in dashboard["panels"]:
            kind = panel["type"]
            shape = "Json<schema.RowPanel>" if kind == "row" else f"Panel<{kind}.Options, {PANELS[kind][1]}>"
            lines.append(f"const panel{panel['id']}: {shape} = {json.dumps(panel)};")
        (folder / "dashboard.ts").write_text("\n".join(lines))
        options = "--noEmit --strict --skipLibCheck --target es2022 --module esnext --moduleResolution bundler"
        command = [folder / "node_modules/.bin/tsc", *options.split(), "dashboard.ts"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        return done.returncode and done.stdout + done.stderr

    return check


@pytest.fixture
def dashboard():
    return json.loads((ROOT / "helm/sfcd/files/dashboard.json").read_text())


def test_the_dashboard_has_grafanas_types(complaints, dashboard):
    assert not complaints(dashboard)


def test_a_wrong_key_or_value_would_be_found(complaints, dashboard):
    stat, series = (next(p for p in dashboard["panels"] if p["type"] == kind) for kind in ("stat", "timeseries"))
    dashboard["refrsh"] = "1s"
    stat["options"]["colorMode"] = "plaid"
    series["fieldConfig"]["defaults"]["custom"] = {"lineWdth": 1}
    found = complaints(dashboard)
    assert [word for word in ("refrsh", "plaid", "lineWdth") if word not in found] == []
