#compdef nlsq
# Written by `make man`; edit tools/completion.py, not this file.
_nlsq() {
    local curcontext=$curcontext state state_descr line
    local -A opt_args
    local -a commands=(
        'fit:Fit a model to data.'
        'batch:Fit one problem to many data sets.'
        'select:Fit rival models to the same data, and rank them.'
        'predict:Evaluate a fit at new points, or invert it, with 95% bands.'
        'check:Read a problem or a data file, without fitting.'
        'compare:Race methods over problems and starts.'
        'models:List the named shapes, or show one'\''s formula.'
        'methods:List the methods, or show one'\''s options and source.'
    )
    local -a method_words=(auto lm gauss-newton newton newton-hybrid variable-metric hybrid structured-hybrid jacobian-hybrid jacobian-structured jacobian-secant factorized structured gn-mbfgs afx huschens yt91:bfgs-f0 yt91:bfgs-f1 yt91:bfgs-f2a yt91:bfgs-f2b yt91:bfgs-f3a yt91:bfgs-f3b yt91:bfgs-f4a yt91:bfgs-f4b yt91:dfp-f0 yt91:dfp-f1 yt91:dfp-f2a yt91:dfp-f2b yt91:dfp-f3a yt91:dfp-f3b yt91:dfp-f4a yt91:dfp-f4b yt91:sz-f0 yt91:sz-f1 yt91:sz-f2a yt91:sz-f2b yt91:sz-f3a yt91:sz-f3b yt91:sz-f4a yt91:sz-f4b yt91:sz-gn1 yt91:sz-gn2 yt91:sz-gn3 yt91:biggs yt91:dgw y91:sz-broyden y91:yabe-yamaki y91:al-baali-fletcher y91:revised-dgw y91:martinez y91:sized wlq10:gn-mbfgs-ar wlq10:gn-mbfgs-wp wlq10:afx-ar wlq10:afx-wp wlq10:husch-ar wlq10:husch-wp lmv19:vm lmv19:gn lmv19:gb lmv19:gs lmv19:gl lmv19:gs-jacobian lmv19:qb lmv19:ql lmv19:sparse-vm lmv19:sparse-vt lmv19:sparse-vb lmv19:sparse-mn lmv19:sparse-gn lmv19:sparse-mg lmv19:sparse-gm lmv19:sparse-gt lmv19:sparse-gb lmv19:sparse-gs lmv19:sparse-gd)
    local -a option_words=(storage= max_iterations= max_evaluations= max_seconds= derivatives= difference_floor= ode_tolerance= seed= search= recover= draws= norm= first_radius= radius_factor= relative_weight= max_radius= accept_above= shrink_below= shrink_min= shrink_max= grow_above= growth= step_multiple= stopping= tolerance= tol1= tol2= tol3= gradient_below= cost_below= decrease_below= cosine_below= factor= step= hessian= theta= switch= update= scaling= s1= s5= way= s2= s3= s4= restart_below= project= phi= secant= sizing= gn_below= delta= line_search= sigma= rho= sigma2= max_trials= damping= gamma= singularity= singular_below= epsilon= c= c_negative= alpha= alpha_far= far_above= safeguard=)
    local -a loss_words=(linear huber soft_l1 cauchy tukey poisson)
    local -a intervals_words=(linear profile bootstrap none)
    local -a criterion_words=(aicc aic bic)
    local -a show_completion_words=(bash zsh fish)
    local -a shape_words=(line polynomial hinge erf_step decay stretched power_law arrhenius gaussian lorentzian voigt pseudo_voigt pearson7 emg skew_gaussian fano gaussian2d sine damped_sine logistic4 logistic5 michaelis_menten hill langmuir gompertz richards weibull)
    _arguments -C \
        '--version[Show the version.]' \
        '--show-completion=[Print the completion script: bash, zsh or fish.]:SHELL:{compadd -a show_completion_words}' \
        '--help[Show the help.]' \
        '1:command:{_describe command commands}' '*::argument:->rest' && return
    [[ $state == rest ]] || return 1
    case $words[1] in
        fit) _arguments -s \
            '*-p+[A parameter'\''s start.]:NAME=START: ' \
            '*--param=[A parameter'\''s start.]:NAME=START: ' \
            '--start-from=[Take the starts from an earlier result.]:RESULT:_files' \
            '*--fix=[Hold a parameter at a value.]:NAME=VALUE: ' \
            '*--bound=[Bound a parameter; a side may be empty.]:NAME=LO\:HI: ' \
            '*--constraint=[Keep parameters so: '\''a + b == 1'\'', '\''a <= b'\''.]:EXPR: ' \
            '*--per=[A value for each group, or for each `file`.]:NAME=COLUMN: ' \
            '*-c+[A constant.]:NAME=VALUE: ' \
            '*--constant=[A constant.]:NAME=VALUE: ' \
            '*-d+[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--define=[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--column=[Name a column by header, position or HDF5 path.]:NAME=SOURCE: ' \
            '*-D+[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '*--data-option=[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '--where=[Fit only the rows where this holds.]:EXPR: ' \
            '--series=[One trajectory of the states for each value.]:COLUMN: ' \
            '--sigma=[Known standard deviations: errors are absolute.]:EXPR: ' \
            '--weights=[Relative weights on the squared residuals.]:EXPR: ' \
            '--loss=[huber, soft_l1, cauchy, tukey or poisson.]:NAME:{compadd -a loss_words}' \
            '--intervals=[linear, profile, bootstrap; none skips errors.]:KIND:{compadd -a intervals_words}' \
            '-m+[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '--method=[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '*-O+[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '*--option=[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '--search[Search widely even though starts are given.]' \
            '--json[Print the result as JSON, and nothing else.]' \
            '-o+[The result: .json, .csv or .h5.]:FILE:_files' \
            '--output=[The result: .json, .csv or .h5.]:FILE:_files' \
            '--curve=[Each row'\''s inputs, observed, fitted, residual.]:FILE:_files' \
            '--log=[The convergence log: .csv or .jsonl.]:FILE:_files' \
            '-v[Show that log on standard error.]' \
            '--verbose[Show that log on standard error.]' \
            '--plot=[A picture: .png, .svg, .pdf; - is the terminal.]:FILE:_files' \
            '--plot-log=[A picture of the convergence.]:FILE:_files' \
            '--strict[Exit with 3 if there is a warning.]' \
            '--depfile=[A Make rule for -o, naming every file read.]:FILE:_files' \
            '--save-problem=[This call as a problem file.]:FILE:_files' \
            '-j+[Cores to use; by default, all.]:N: ' \
            '--jobs=[Cores to use; by default, all.]:N: ' \
            '--scheduler=[Work on this Dask scheduler'\''s workers.]:ADDRESS: ' \
            '-q[Show only warnings and failures.]' \
            '--quiet[Show only warnings and failures.]' \
            '--help[Show the help.]' \
            '*:argument:_files' ;;
        batch) _arguments -s \
            '--files-from=[A file that names data files, one a line.]:LIST:_files' \
            '--by=[One fit for each value of this column.]:COLUMN: ' \
            '--each=[One fit for each column, as NAME.]:NAME[=PATTERN]: ' \
            '--along=[One fit for each slice of arrays; 1,2 for images.]:AXIS: ' \
            '*-p+[A parameter'\''s start.]:NAME=START: ' \
            '*--param=[A parameter'\''s start.]:NAME=START: ' \
            '--start-from=[Take the starts from an earlier result.]:RESULT:_files' \
            '*--fix=[Hold a parameter at a value.]:NAME=VALUE: ' \
            '*--bound=[Bound a parameter; a side may be empty.]:NAME=LO\:HI: ' \
            '*--constraint=[Keep parameters so: '\''a + b == 1'\'', '\''a <= b'\''.]:EXPR: ' \
            '*--per=[A value for each group, or for each `file`.]:NAME=COLUMN: ' \
            '*-c+[A constant.]:NAME=VALUE: ' \
            '*--constant=[A constant.]:NAME=VALUE: ' \
            '*-d+[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--define=[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--column=[Name a column by header, position or HDF5 path.]:NAME=SOURCE: ' \
            '*-D+[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '*--data-option=[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '--where=[Fit only the rows where this holds.]:EXPR: ' \
            '--series=[One trajectory of the states for each value.]:COLUMN: ' \
            '--sigma=[Known standard deviations: errors are absolute.]:EXPR: ' \
            '--weights=[Relative weights on the squared residuals.]:EXPR: ' \
            '--loss=[huber, soft_l1, cauchy, tukey or poisson.]:NAME:{compadd -a loss_words}' \
            '--intervals=[linear, profile, bootstrap; none skips errors.]:KIND:{compadd -a intervals_words}' \
            '-m+[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '--method=[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '*-O+[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '*--option=[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '--search[Search widely even though starts are given.]' \
            '--warm-start[Start each fit from the one before.]' \
            '-o+[The table: .csv, .jsonl or .h5.]:FILE:_files' \
            '--output=[The table: .csv, .jsonl or .h5.]:FILE:_files' \
            '--resume[Keep the fits that a broken run finished.]' \
            '--curve=[Each row'\''s inputs, observed, fitted, residual.]:FILE:_files' \
            '--plot=[Parameters across the fits; with --each, panels.]:FILE:_files' \
            '--panels=[A small panel of data and fit for each fit.]:FILE:_files' \
            '--strict[Exit with 3 if there is a warning.]' \
            '--depfile=[A Make rule for -o, naming every file read.]:FILE:_files' \
            '--save-problem=[This call as a problem file.]:FILE:_files' \
            '-j+[Cores to use; by default, all.]:N: ' \
            '--jobs=[Cores to use; by default, all.]:N: ' \
            '--scheduler=[Work on this Dask scheduler'\''s workers.]:ADDRESS: ' \
            '-q[Show only warnings and failures.]' \
            '--quiet[Show only warnings and failures.]' \
            '--help[Show the help.]' \
            '*:argument:_files' ;;
        select) _arguments -s \
            '*--data=[Data in place of each SPEC'\''s.]:FILE:_files' \
            '*--vary=[A rival for each value of a constant.]:NAME=LO..HI: ' \
            '--criterion=[aicc, aic or bic (the default with --vary).]:NAME:{compadd -a criterion_words}' \
            '*-p+[A parameter'\''s start.]:NAME=START: ' \
            '*--param=[A parameter'\''s start.]:NAME=START: ' \
            '--start-from=[Take the starts from an earlier result.]:RESULT:_files' \
            '*--fix=[Hold a parameter at a value.]:NAME=VALUE: ' \
            '*--bound=[Bound a parameter; a side may be empty.]:NAME=LO\:HI: ' \
            '*--constraint=[Keep parameters so: '\''a + b == 1'\'', '\''a <= b'\''.]:EXPR: ' \
            '*--per=[A value for each group, or for each `file`.]:NAME=COLUMN: ' \
            '*-c+[A constant.]:NAME=VALUE: ' \
            '*--constant=[A constant.]:NAME=VALUE: ' \
            '*-d+[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--define=[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--column=[Name a column by header, position or HDF5 path.]:NAME=SOURCE: ' \
            '*-D+[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '*--data-option=[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '--where=[Fit only the rows where this holds.]:EXPR: ' \
            '--series=[One trajectory of the states for each value.]:COLUMN: ' \
            '--sigma=[Known standard deviations: errors are absolute.]:EXPR: ' \
            '--weights=[Relative weights on the squared residuals.]:EXPR: ' \
            '--loss=[huber, soft_l1, cauchy, tukey or poisson.]:NAME:{compadd -a loss_words}' \
            '--intervals=[linear, profile, bootstrap; none skips errors.]:KIND:{compadd -a intervals_words}' \
            '-m+[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '--method=[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '*-O+[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '*--option=[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '--search[Search widely even though starts are given.]' \
            '--json[Print the ranking as JSON, and nothing else.]' \
            '-o+[The ranking: .csv, .jsonl, .json or .h5.]:FILE:_files' \
            '--output=[The ranking: .csv, .jsonl, .json or .h5.]:FILE:_files' \
            '--plot=[The rivals over the data; - is the terminal.]:FILE:_files' \
            '--strict[Exit with 3 if there is a warning.]' \
            '--depfile=[A Make rule for -o, naming every file read.]:FILE:_files' \
            '-j+[Cores to use; by default, all.]:N: ' \
            '--jobs=[Cores to use; by default, all.]:N: ' \
            '-q[Show only warnings and failures.]' \
            '--quiet[Show only warnings and failures.]' \
            '--help[Show the help.]' \
            '*:argument:_files' ;;
        predict) _arguments -s \
            '*--at=[An input'\''s values: V1,V2,... or LO:HI:COUNT\[:log\].]:NAME=VALUES: ' \
            '--solve-for=[Find this input, given the observed side.]:NAME: ' \
            '*--bound=[Look there, not in the fitted range.]:NAME=LO\:HI: ' \
            '*--column=[Name a column by header, position or HDF5 path.]:NAME=SOURCE: ' \
            '--block=[Only this block of residuals, from 1.]:N: ' \
            '-o+[Write the table here: .csv or .jsonl.]:FILE:_files' \
            '--output=[Write the table here: .csv or .jsonl.]:FILE:_files' \
            '--strict[Exit with 3 if there is a warning.]' \
            '--help[Show the help.]' \
            '*:argument:_files' ;;
        check) _arguments -s \
            '*-p+[A parameter'\''s start.]:NAME=START: ' \
            '*--param=[A parameter'\''s start.]:NAME=START: ' \
            '--start-from=[Take the starts from an earlier result.]:RESULT:_files' \
            '*--fix=[Hold a parameter at a value.]:NAME=VALUE: ' \
            '*--bound=[Bound a parameter; a side may be empty.]:NAME=LO\:HI: ' \
            '*--constraint=[Keep parameters so: '\''a + b == 1'\'', '\''a <= b'\''.]:EXPR: ' \
            '*--per=[A value for each group, or for each `file`.]:NAME=COLUMN: ' \
            '*-c+[A constant.]:NAME=VALUE: ' \
            '*--constant=[A constant.]:NAME=VALUE: ' \
            '*-d+[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--define=[A derived value, or a function: f(x, k)=...]:NAME=EXPR: ' \
            '*--column=[Name a column by header, position or HDF5 path.]:NAME=SOURCE: ' \
            '*-D+[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '*--data-option=[A key of \[data\], such as skip=12.]:KEY=VALUE: ' \
            '--where=[Fit only the rows where this holds.]:EXPR: ' \
            '--series=[One trajectory of the states for each value.]:COLUMN: ' \
            '--sigma=[Known standard deviations: errors are absolute.]:EXPR: ' \
            '--weights=[Relative weights on the squared residuals.]:EXPR: ' \
            '--loss=[huber, soft_l1, cauchy, tukey or poisson.]:NAME:{compadd -a loss_words}' \
            '--intervals=[linear, profile, bootstrap; none skips errors.]:KIND:{compadd -a intervals_words}' \
            '-m+[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '--method=[A method or preset; see `nlsq methods`.]:NAME:{compadd -a method_words}' \
            '*-O+[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '*--option=[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '--search[Search widely even though starts are given.]' \
            '--help[Show the help.]' \
            '*:argument:_files' ;;
        compare) _arguments -s \
            '*-m+[A method, with its own options after commas.]:NAME[,KEY=VALUE]:{compadd -a method_words}' \
            '*--method=[A method, with its own options after commas.]:NAME[,KEY=VALUE]:{compadd -a method_words}' \
            '--scale-start=[Multiply the start by each.]:S1,S2,...: ' \
            '*-c+[A constant.]:NAME=VALUE: ' \
            '*--constant=[A constant.]:NAME=VALUE: ' \
            '*-O+[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '*--option=[An option of the method.]:KEY=VALUE:{compadd -S "" -a option_words}' \
            '-o+[A row a run: .csv or .jsonl.]:FILE:_files' \
            '--output=[A row a run: .csv or .jsonl.]:FILE:_files' \
            '--plot=[Performance profiles: .png, .svg or .pdf.]:FILE:_files' \
            '-j+[Cores to use; by default, all.]:N: ' \
            '--jobs=[Cores to use; by default, all.]:N: ' \
            '--scheduler=[Work on this Dask scheduler'\''s workers.]:ADDRESS: ' \
            '-q[Show only warnings and failures.]' \
            '--quiet[Show only warnings and failures.]' \
            '--help[Show the help.]' \
            '*:argument:_files' ;;
        models) _arguments -s \
            '--help[Show the help.]' \
            '*:argument:{compadd -a shape_words}' ;;
        methods) _arguments -s \
            '--help[Show the help.]' \
            '*:argument:{compadd -a method_words}' ;;
    esac
}

if [[ $funcstack[1] == _nlsq ]]; then
    _nlsq "$@"
else
    compdef _nlsq nlsq
fi
