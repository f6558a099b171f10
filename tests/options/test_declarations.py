"""An option is declared once, and every interface follows from that."""

import inspect
import json
import subprocess
import sys
from dataclasses import fields

import click
import pytest
from make_keywords import STUB, stub
from surveys import ROOT

import rbfgrid
from rbfgrid.cli.group import load_command
from rbfgrid.errors import UsageError
from rbfgrid.methods import method_class
from rbfgrid.options import COMMANDS, options_of
from rbfgrid.options.call import Call
from rbfgrid.options.config import make_settings
from rbfgrid.options.declaration import declared
from rbfgrid.options.drawings import ProfileRequest
from rbfgrid.options.methods import METHOD_OPTIONS, OPTIONS_BY_METHOD
from rbfgrid.options.settings import SETTINGS, Settings
from rbfgrid.options.volume import VolumeRequest

NEW_OPTION = '    reach: float = option("D", "farthest point to use.", default=50.0, range=POSITIVE, needs="power")\n'
# This runs with that one line added to the options of idw.
PROBE = """
import inspect, json, pathlib, sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location("rbfgrid.options.methods", "edited.py")
sys.modules[spec.name] = module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])

from click.testing import CliRunner
import rbfgrid
from rbfgrid.cli.group import program
from rbfgrid.methods import make_method
from rbfgrid.options import options_of
from rbfgrid.options.config import make_settings, read_config, save_config

def said(*words, **variables):
    return CliRunner().invoke(program, words, env=variables).output

fit = ("fit", "absent.csv", "-o", "dem.tif")
save_config(pathlib.Path("site.toml"), make_settings({"method": "idw", "reach": 7}))
print(json.dumps({
    "help": [name for name in ("fit", "batch", "volume", "info") if "--reach D" in said(name, "--help")],
    "range": said(*fit, "--reach", "0"),
    "variable": said(*fit, RBFGRID_REACH="-1"),
    "needs": said(*fit, "--reach", "5"),
    "method": said(*fit, "--method", "rbf", "--reach", "5", "--dry-run", "--power", "1"),
    "file": make_method(make_settings(read_config("site.toml"))).parameters(),
    "default": make_method(make_settings({"method": "idw"})).reach,
    "signature": [str(inspect.signature(call).parameters["reach"]) for call in (rbfgrid.fit, rbfgrid.make_dem)],
    "docstring": rbfgrid.volume.__doc__,
    "methods": list(options_of("fit")["reach"].methods),
}))
"""


def parameters_of(name):
    command = load_command(name)
    return command.get_params(click.Context(command, help_option_names=[]))


def test_one_new_line_gives_an_option_to_every_interface(tmp_path):
    source, head = (ROOT / "rbfgrid/options/methods.py").read_text(), "class IdwOptions(MethodOptions):\n"
    (tmp_path / "edited.py").write_text(source.replace(head, head + NEW_OPTION))
    script = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{PROBE}"
    found = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    assert found["help"] == ["fit", "batch", "volume"]
    assert "--reach must be above 0" in found["range"]
    assert "RBFGRID_REACH" in found["variable"]
    assert "--reach needs --power" in found["needs"]
    assert "does not use --reach; it goes with --method idw" in found["method"]
    assert (found["file"], found["default"]) == ({"reach": 7, "power": 2, "neighbors": 12}, 50)
    assert found["signature"] == ["reach: float | None = None"] * 2
    assert "reach: float\n        idw: farthest point to use." in found["docstring"]
    assert found["methods"] == ["idw"]


def test_the_declarations_need_only_the_standard_library():
    script = """
import sys
before = set(sys.modules)
from rbfgrid.options import COMMANDS, options_of
assert all(map(options_of, COMMANDS))
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["rbfgrid"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_declaration_is_complete_and_its_command_follows_it(command):
    options = options_of(command)
    assert [one.name for one in parameters_of(command)] == [name for name in options if name != "tuned"]
    for one in options.values():
        assert one.help.endswith(".") and "{c" not in one.help and "{s" not in one.help, one.name
        assert (one.metavar is None) == (one.type is bool), one.name
        assert [word for word in one.choices if word not in one.help] == [], one.name
        assert {*filter(None, [one.needs]), *one.excludes} <= {*options, *SETTINGS}, one.name
        assert one.role or one.metavar not in ("FILE", "DIR", "RASTER"), one.name


def test_every_setting_is_declared():
    assert {field.name: field.default for field in fields(Settings)} == {
        name: one.default for name, one in SETTINGS.items()
    }


@pytest.mark.parametrize("name", OPTIONS_BY_METHOD)
def test_a_method_has_the_options_that_are_declared_for_it(name):
    own = {field.name: field.default for field in fields(method_class(name)) if field.name in METHOD_OPTIONS}
    assert own == {option: one.default for option, one in declared(OPTIONS_BY_METHOD[name]).items()}


@pytest.mark.parametrize(
    ("function", "command"),
    [("make_dem", "fit"), *((name, name) for name in ("compare", "volume", "contour", "profile", "mesh"))],
)
def test_a_function_has_the_options_of_its_command(function, command):
    parameters = inspect.signature(getattr(rbfgrid, function)).parameters.values()
    flags = {one.name for one in parameters_of(command) if isinstance(one, click.Option)}
    keywords = {one.name for one in parameters if one.kind is one.KEYWORD_ONLY or one.name == "output"}
    assert keywords - {"tuned"} == flags - {"json", "quiet", "verbose", "config", "dry_run", "no_report"}
    assert all(one.annotation is not one.empty for one in parameters)


def test_the_keywords_for_editors_are_current():
    assert STUB.read_text() == stub(), "run: make man"


def test_a_call_that_does_not_fit_its_signature_is_refused():
    with pytest.raises(UsageError, match="does not take intervall; did you mean 'interval'"):
        rbfgrid.contour("dem.tif", output="lines.gpkg", intervall=2)
    with pytest.raises(UsageError, match="make_dem does not take band"):
        rbfgrid.make_dem("a.csv", output="dem.tif", band=2)
    with pytest.raises(TypeError, match="line"):
        rbfgrid.profile("dem.tif")


@pytest.mark.parametrize(
    ("base", "parsed"),
    [(0, 0.0), ("TOE", "toe"), (("98.5",), 98.5), ("2024_05", ("2024_05",)), (["a.csv", "b.csv"], ("a.csv", "b.csv"))],
)
def test_the_roles_of_files_give_a_request_its_inputs_and_outputs(base, parsed, tmp_path):
    given = {"surface": ["s.tif"], "base": base, "clip": tmp_path, "report": ["-", "r.csv", "r.csv"], "nodata": 0}
    request = Call(options_of("volume"), given | {"strict": False}).filled(VolumeRequest)
    assert (request.base, request.outputs, request.given) == (parsed, ["r.csv"], ["clip", "nodata"])
    assert request.inputs == ["s.tif", *request.base_files, str(tmp_path)]


def test_each_file_of_a_profile_is_a_surface():
    request = Call(options_of("profile"), {"surfaces": ["a.tif", "b.csv"], "line": "l.gpkg"}).filled(ProfileRequest)
    assert (request.surfaces, request.inputs) == ((("a.tif",), ("b.csv",)), ["a.tif", "b.csv", "l.gpkg"])


def test_depths_and_heights_displace_each_other():
    assert make_settings({"depths": True}, {"heights": True}) == Settings(heights=True)
    assert make_settings({"heights": True}, {"depths": True}) == Settings(depths=True)


@pytest.mark.parametrize("command", ["contour", "profile", "mesh"])
def test_variables_for_a_fit_do_not_describe_a_drawing_s_surface(command):
    variables = {one.name for one in parameters_of(command) if one.envvar}
    assert variables == {"overwrite", "quiet", "threads", "max_memory", "scratch_dir", "scheduler"}
