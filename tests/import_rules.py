"""An import-linter contract, which `pyproject.toml` names."""

from importlinter import Contract, ContractCheck, output


class FrontDoors(Contract):
    """Of ours, a module imports only its own folder's modules, and other folders' `__init__.py`."""

    def check(self, graph, verbose):
        ours = {module for module in graph.modules if module.startswith("makespan.")}
        folders = {module for module in ours if graph.find_children(module)}
        breaches = []
        for importer in sorted(ours):
            home = importer if importer in folders else importer.rpartition(".")[0]
            for imported in graph.find_modules_directly_imported_by(importer) & ours - folders:
                if imported.rpartition(".")[0] != home:
                    breaches.append(f"{importer} reaches into {imported}")
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check):
        for breach in check.metadata["breaches"]:
            output.print_error(breach)
