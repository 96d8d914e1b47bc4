"""A program's files, and the results that come back.

`program_folder.save` and `load` handle the manifest and the circuits, `qasm.to_qasm` writes
OpenQASM 2, and `result_files.read_results` reads results for `Program.combine`.
"""
