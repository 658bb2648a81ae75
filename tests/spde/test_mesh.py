import json
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import k1

import bayeswind as bw
from bayeswind.cli.app import main
from bayeswind.spde.roots import SparseRoot

MESHES = Path(__file__).parents[2] / "meshes"


def planar(xy):
    return pd.DataFrame(xy, columns=["x_km", "y_km"]).assign(site=[f"s{n}" for n in range(len(xy))])


def regular(edge, side=200):
    count = round(side / edge) + 1
    points = np.stack(np.meshgrid(*[np.linspace(0, side, count)] * 2), axis=-1).reshape(-1, 2)
    corner = (np.arange(count - 1) + count * np.arange(count - 1)[:, None]).ravel()[:, None]
    return bw.Mesh(points, np.vstack([np.add(corner, [0, 1, count]), np.add(corner, [1, count + 1, count])]))


def corners(mesh):
    return mesh.points[mesh.triangles]


def test_covariance_converges_to_the_matern_as_edges_halve():
    xy, range_km = np.array([[100, 100], [110, 100], [100, 120], [130, 130.0]]), 40
    scaled = np.sqrt(8) / range_km * cdist(xy, xy) + 1e-12
    errors = []
    for edge in (5, 2.5, 1.25):
        mesh = regular(edge)
        root = SparseRoot(mesh._elements).at(mesh.projector(xy))(range_km)
        errors.append(np.abs(root @ root.T - scaled * k1(scaled)).max())
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 1.3).all()
    assert errors[-1] < 0.01


def test_both_roots_invert_the_sparse_precision():
    mesh, xy = regular(20), np.random.default_rng(0).uniform(0, 200, (6, 2))
    projector = mesh.projector(xy).toarray()
    expected = projector @ np.linalg.solve(mesh.precision(70).toarray(), projector.T)
    for roots in (mesh.roots, SparseRoot(mesh._elements)):
        root = roots.at(mesh.projector(xy))(70)
        np.testing.assert_allclose(root @ root.T, expected, atol=1e-10)
        np.testing.assert_allclose(projector @ roots.field(np.eye(len(mesh.points)), 70), root, atol=1e-10)


@given(seed=st.integers(0, 1000), count=st.integers(1, 12), cutoff=st.sampled_from([None, 0, 5]))
def test_any_sites_give_a_quality_mesh_that_is_exact_for_planes(seed, count, cutoff):
    xy = np.random.default_rng(seed).uniform(0, 100, (count, 2))
    mesh = bw.build_mesh(planar(xy), edge=12, cutoff=cutoff)
    sides = corners(mesh) - np.roll(corners(mesh), 1, axis=1)
    unit = sides / np.linalg.norm(sides, axis=2, keepdims=True)
    assert np.degrees(np.arccos(-(unit * np.roll(unit, 1, axis=1)).sum(axis=2))).min() > 20
    np.testing.assert_allclose(mesh.projector(xy) @ mesh.points, xy, atol=1e-8)
    area = shapely.area(shapely.polygons(corners(mesh))).sum()
    assert mesh.mass.sum() == pytest.approx(area)
    assert mesh.points[:, 0] @ mesh.stiffness @ mesh.points[:, 0] == pytest.approx(area)


def test_edges_grow_away_from_clusters_across_the_extension():
    xy = np.random.default_rng(0).normal(0, 5, (30, 2)) + np.repeat([[0, 0], [300, 0]], 15, axis=0)
    mesh = bw.build_mesh(planar(xy), edge=4, outer_edge=40, extension=100)
    assert mesh.edge_at(xy).max() < 5
    assert 25 < mesh.edge_at(np.array([[150.0, 0]]))[0] < 50
    assert mesh.contains(np.array([[-85.0, 0], [-130, 0]])).tolist() == [True, False]


def test_cutoff_merges_near_sites_into_one_node():
    xy = np.array([[0, 0], [0.5, 0], [40, 10.0]])
    nodes = [
        (cdist(bw.build_mesh(planar(xy), edge=10, cutoff=c).points, xy).min(1) < 1e-9).sum() for c in (0, 1)
    ]
    assert nodes == [3, 2]


def test_default_mesh_holds_the_correlation_on_western_denmark(real_data):
    sites = bw.read_sites(real_data / "denmark-west" / "sites.csv")
    assert bw.build_mesh(sites).correlation_error(sites, 62) < 0.05


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_saved_mesh_comes_back_and_opens_in_meshio(tmp_path, suffix):
    mesh, path = bw.build_mesh(outline=MESHES / "western-denmark.geojson", edge=40), tmp_path / f"m{suffix}"
    mesh.save(path)
    loaded = bw.load_mesh(path)
    np.testing.assert_array_equal(corners(loaded), corners(mesh))
    assert loaded.projection == mesh.projection
    assert len(meshio.read(path).cells_dict["triangle"]) == len(mesh.triangles)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(bw.InputError, match="cut short"):
        bw.load_mesh(path)


def test_shipped_mesh_is_what_its_command_makes(tmp_path):
    main_arguments = ["mesh", "--outline", str(MESHES / "western-denmark.geojson"), "--edge", "10"]
    with pytest.raises(SystemExit, match="0"):
        main([*main_arguments, "--out", str(tmp_path / "m.vtu")])
    made, shipped = bw.load_mesh(tmp_path / "m.vtu"), bw.load_mesh(MESHES / "western-denmark.vtu")
    assert len(made.points) == pytest.approx(len(shipped.points), rel=0.02)
    assert shipped.correlation_error(bw.example_portfolio(60, 1).sites, 62) < 0.06


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edge": 1e-3, "outer_edge": 1e-2}, "limit"),
        ({"edge": 1e-30}, "too short"),
        ({"edge": -1}, "positive"),
        ({"edge": 9, "outer_edge": 3}, "Swap"),
    ],
)
def test_bad_lengths_are_refused(options, message):
    with pytest.raises(bw.InputError, match=message):
        bw.build_mesh(planar([[0, 0], [50, 50]]), **options)


def test_an_outline_needs_an_area(tmp_path):
    (path := tmp_path / "point.geojson").write_text(json.dumps({"type": "Point", "coordinates": [9, 56]}))
    with pytest.raises(bw.InputError, match="no area"):
        bw.build_mesh(outline=path)
