import pytest

from impedance_core.errors import InputError
from impedance_core.session.config import load_config, protocols
from impedance_core.session.graph import resolve


@pytest.mark.parametrize("protocol", protocols())
def test_every_parameter_is_described_and_every_number_has_a_range(protocol):
    for name, node in resolve(load_config(protocol), {}).nodes.items():
        for key, field in node.stage.PARAMS.model_fields.items():
            assert field.description, (name, key)
            assert field.annotation not in (int, float) or field.metadata, (name, key)


def test_a_users_config_is_laid_over_ours_and_the_command_line_over_both(tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "format_version: 1\ninclude: [aic_up_tracking.yaml]\narguments: {notch: {default: 60}}\n"
        "nodes: {signal_quality: null, plant: {parameters: {hold_stiffness: 50, push: 1}}}\n"
    )
    nodes = resolve(load_config(str(tmp_path / "lab.yaml")), {"plant.push": "2"}).nodes
    assert nodes["emg_processing"].parameters["notch"] == 60
    assert [nodes["plant"].parameters[key] for key in ("hold_stiffness", "push")] == [50, 2]
    assert "signal_quality" not in nodes


def test_an_arguments_text_is_never_expanded_again():
    given = {"source": "file", "file": "$(seed) 'a': [b].csv"}
    nodes = resolve(load_config("record"), given).nodes
    assert nodes["emg_driver"].parameters["file"] == given["file"]


def test_a_config_that_includes_itself_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("format_version: 1\ninclude: [b.yaml]\n")
    (tmp_path / "b.yaml").write_text("format_version: 1\ninclude: [a.yaml]\n")
    with pytest.raises(InputError, match="include"):
        load_config(str(tmp_path / "a.yaml"))
