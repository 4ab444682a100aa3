# conda env create -f environment.yml
# The packages of pyproject.toml with all its extras; a test keeps the two in step.
name: d2dlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - cvxpy>=1.6
  - h5py>=3.11
  - highspy>=1.15
  - jinja2>=3.1.2
  - lazy-loader>=0.4
  - loky>=3.5
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pyarrow>=17
  - scipy>=1.15
  - seaborn>=0.13.2
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - papermill>=2.6
  - distributed>=2024.8
  - gymnasium>=1.0
  - check-jsonschema>=0.30
  - editables>=0.5
  - hatchling>=1.27
  - mypy>=1.11
  - nbval>=0.11
  - pytest>=8.4
  - pyyaml>=6.0
  - ruff>=0.8
  - pip
  - pip:
      - playwright>=1.45
      - -e .
