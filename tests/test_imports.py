"""`lint-imports` compares files that are side by side. This also finds a circle through a package's `__init__`."""

from graphlib import TopologicalSorter

import grimp


def test_no_circle_of_imports_lazy_ones_included():
    graph = grimp.build_graph("nysettle", "nysettle_schemas", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    # `settling` imports `publishing` inside a function, so this shows that such imports are seen.
    assert "nysettle.workflows.publishing" in imports["nysettle.workflows.settling"]
    assert order.index("nysettle.engine") < order.index("nysettle.api")
