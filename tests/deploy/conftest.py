import dataclasses
import io
import zipfile

import pytest

from deploy.archive import write_zip
from deploy.own_wheel import find_project
from deploy.pack import pack, read_bundle, write_bundle
from deploy.wheels import Wheels


@pytest.fixture(scope="session")
def tiny_wheels():
    """In place of pip: two small wheels, one of them particular to the Python version."""

    def fetch(requirements, drivers, own_wheel, system, machine, folder):
        files = {"plain/__init__.py": b"", "plain-1.data/scripts/tool": b""}
        write_zip(plain := io.BytesIO(), files)
        write_zip(built := io.BytesIO(), {"built-1.data/platlib/built.py": system.python.encode()})
        wheels = {"plain-1.whl": plain.getvalue(), f"built-{system.python}.whl": built.getvalue()}
        return Wheels(wheels, is_as_here=True)

    return fetch


@pytest.fixture
def offline(monkeypatch, tiny_wheels):
    monkeypatch.setattr("deploy.pack.fetch_wheels", tiny_wheels)


@pytest.fixture(scope="session")
def small_bundle(made_once, gesture_model, tiny_wheels):
    """A real bundle but for its wheels."""

    def make(path):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("deploy.pack.fetch_wheels", tiny_wheels)
            pack("wulpus-ads1299-hand", gesture_model, path)

    return made_once("small-bundle.zip", make)


@pytest.fixture(scope="session")
def repack():
    """repack(bundle, output, {name: bytes}, **manifest_keys), with the checksums made right."""

    def make(bundle, output, changed=(), **keys):
        with zipfile.ZipFile(bundle) as archive:
            files = {name: archive.read(name) for name in read_bundle(bundle).sha256}
        manifest = dataclasses.replace(read_bundle(bundle), **keys)
        write_bundle(output, find_project(), manifest, files | dict(changed), overwrite=True)
        return output

    return make
