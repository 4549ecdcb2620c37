app_name: gise
header: gise solves optimal control problems by the adaptive Gegenbauer integral spectral element method.
footer: "Exit status: 0 converged, 1 ran without converging, 2 bad input, 130 interrupted."
template: |
  ${hydra.help.header}

    gise problem=breakwell basis.alpha=0.5          solve a bundled problem
    gise problem=my_problem.py problem.limit=0.2    solve your own; its arguments are settings
    gise -m problem=breakwell,goddard tol=1e-6,1e-9 sweep; add hydra/launcher=joblib for all cores
    gise experiment=paper_breakwell                 a named set of settings, or the path of a YAML file
    gise resume FOLDER                              run the jobs of a sweep that have no result
    gise compare FOLDER... [out=FOLDER]             rank the methods of saved runs and sweeps
    gise export FOLDER                              write their tables as .tex and their figures as .pdf
    gise simulate problem=NAME guess=FILE           run a saved plan on a model
    gise ui [port=5000]                             open the MLflow dashboard
    gise log FOLDER...                              log saved runs to MLflow
    gise refinement=paper --help                    show the settings of another choice

  In a checkout, "python run.py" is the same as "gise".

  == Installed choices (group=option) ==

  $APP_CONFIG_GROUPS
  == Settings (key=value) ==

  $CONFIG
  transcription is strict, paper, lgr, lg, lobatto, trapezoid, hermite_simpson or a plugin's.
  Give mesh.elements or mesh.edges (inner times); mesh.nodes is the
  paper's N and quadrature.order its M. tol bounds all four error measures. guess is the path of a
  saved solution, or in a sweep "previous". inputs.NAME sets one of the problem's inputs. report=false
  skips the picture and the HTML page. A sweep's design is grid or one_at_a_time. Its objective, which
  hydra/sweeper=optuna needs, is cost, cost_error, seconds or iterations. starts searches for several
  optima. reference is a finer solution to measure errors against, and repeats times a job so often.
  A ranking's solved is status or cost_error, and its effort is seconds, cpu_seconds, iterations,
  evaluations or unknowns.

  ${hydra.help.footer}
