"""The import contracts compare siblings. This also finds a circle through a package's own `__init__`."""

import graphlib

import grimp


def test_no_module_imports_itself_by_any_route():
    graph = grimp.build_graph("ssmpsp_gym", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "ssmpsp_gym.envs.picture" in imports["ssmpsp_gym.envs.rendering"]  # an import inside a function counts
    assert set(graphlib.TopologicalSorter(imports).static_order()) == graph.modules
