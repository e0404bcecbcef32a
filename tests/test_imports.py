"""The import contracts compare siblings. This also finds a circle through a package's own `__init__`."""

import graphlib

import grimp


def test_no_module_imports_itself_by_any_route():
    graph = grimp.build_graph("ssmpsp_gym", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "ssmpsp_gym.envs.picture" in imports["ssmpsp_gym.envs.rendering"]  # an import inside a function counts
    imports["ssmpsp_gym.baselines.shield.policy"].remove("ssmpsp_gym.benchmark.policies.loading")  # see architecture.md
    assert set(graphlib.TopologicalSorter(imports).static_order()) == graph.modules
