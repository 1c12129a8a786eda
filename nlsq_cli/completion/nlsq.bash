# Written by `make man`; edit tools/completion.py, not this file.
_nlsq() {
    # Not COMP_WORDS, which bash also splits at the colon of a preset and at =.
    local line=${COMP_LINE:0:COMP_POINT} typed word before command flag= words= head=
    read -ra typed <<<"$line"
    [[ $line == *[[:space:]] ]] && typed+=("")
    word=${typed[${#typed[@]} - 1]} before=${typed[${#typed[@]} - 2]} command=
    ((${#typed[@]} > 2)) && [[ ${typed[1]} != -* ]] && command=${typed[1]}
    [[ $word == --*=* ]] && before=${word%%=*} word=${word#*=}
    COMPREPLY=()

    case $command/$before in
        /--show-completion) flag=--show-completion ;;
        fit/-p|fit/--param|fit/--fix|fit/--bound|fit/--constraint|fit/--per|fit/-c|fit/--constant|fit/-d|fit/--define|fit/--column|fit/-D|fit/--data-option|fit/--where|fit/--series|fit/--sigma|fit/--weights|fit/-j|fit/--jobs|fit/--scheduler|batch/--by|batch/--each|batch/--along|batch/-p|batch/--param|batch/--fix|batch/--bound|batch/--constraint|batch/--per|batch/-c|batch/--constant|batch/-d|batch/--define|batch/--column|batch/-D|batch/--data-option|batch/--where|batch/--series|batch/--sigma|batch/--weights|batch/-j|batch/--jobs|batch/--scheduler|select/--vary|select/-p|select/--param|select/--fix|select/--bound|select/--constraint|select/--per|select/-c|select/--constant|select/-d|select/--define|select/--column|select/-D|select/--data-option|select/--where|select/--series|select/--sigma|select/--weights|select/-j|select/--jobs|predict/--at|predict/--solve-for|predict/--bound|predict/--column|predict/--block|check/-p|check/--param|check/--fix|check/--bound|check/--constraint|check/--per|check/-c|check/--constant|check/-d|check/--define|check/--column|check/-D|check/--data-option|check/--where|check/--series|check/--sigma|check/--weights|compare/--scale-start|compare/-c|compare/--constant|compare/-j|compare/--jobs|compare/--scheduler) flag=text ;;
        fit/--start-from|fit/-o|fit/--output|fit/--curve|fit/--log|fit/--plot|fit/--plot-log|fit/--depfile|fit/--save-problem|batch/--files-from|batch/--start-from|batch/-o|batch/--output|batch/--curve|batch/--plot|batch/--panels|batch/--depfile|batch/--save-problem|select/--data|select/--start-from|select/-o|select/--output|select/--plot|select/--depfile|predict/-o|predict/--output|check/--start-from|compare/-o|compare/--output|compare/--plot) flag=path ;;
        fit/--loss|batch/--loss|select/--loss|check/--loss) flag=--loss ;;
        fit/--intervals|batch/--intervals|select/--intervals|check/--intervals) flag=--intervals ;;
        fit/-m|fit/--method|batch/-m|batch/--method|select/-m|select/--method|check/-m|check/--method|compare/-m|compare/--method) flag=--method ;;
        fit/-O|fit/--option|batch/-O|batch/--option|select/-O|select/--option|check/-O|check/--option|compare/-O|compare/--option) flag=--option ;;
        select/--criterion) flag=--criterion ;;
    esac
    if [[ -z $flag ]]; then
        case $command/$word in
            /-*) words="--version --show-completion --help" ;;
            fit/-*) words="-p --param --start-from --fix --bound --constraint --per -c --constant -d --define --column -D --data-option --where --series --sigma --weights --loss --intervals -m --method -O --option --search --json -o --output --curve --log -v --verbose --plot --plot-log --strict --depfile --save-problem -j --jobs --scheduler -q --quiet --help" ;;
            batch/-*) words="--files-from --by --each --along -p --param --start-from --fix --bound --constraint --per -c --constant -d --define --column -D --data-option --where --series --sigma --weights --loss --intervals -m --method -O --option --search --warm-start -o --output --resume --curve --plot --panels --strict --depfile --save-problem -j --jobs --scheduler -q --quiet --help" ;;
            select/-*) words="--data --vary --criterion -p --param --start-from --fix --bound --constraint --per -c --constant -d --define --column -D --data-option --where --series --sigma --weights --loss --intervals -m --method -O --option --search --json -o --output --plot --strict --depfile -j --jobs -q --quiet --help" ;;
            predict/-*) words="--at --solve-for --bound --column --block -o --output --strict --help" ;;
            check/-*) words="-p --param --start-from --fix --bound --constraint --per -c --constant -d --define --column -D --data-option --where --series --sigma --weights --loss --intervals -m --method -O --option --search --help" ;;
            compare/-*) words="-m --method --scale-start -c --constant -O --option -o --output --plot -j --jobs --scheduler -q --quiet --help" ;;
            models/-*) words=" --help" ;;
            methods/-*) words=" --help" ;;
            /*) words="fit batch select predict check compare models methods" ;;
            methods/*) flag=--method ;;
            models/*) flag=--shape ;;
            *) return ;;
        esac
    fi
    case $flag in
        --method) words="auto lm gauss-newton newton newton-hybrid variable-metric hybrid structured-hybrid jacobian-hybrid jacobian-structured jacobian-secant factorized structured gn-mbfgs afx huschens yt91:bfgs-f0 yt91:bfgs-f1 yt91:bfgs-f2a yt91:bfgs-f2b yt91:bfgs-f3a yt91:bfgs-f3b yt91:bfgs-f4a yt91:bfgs-f4b yt91:dfp-f0 yt91:dfp-f1 yt91:dfp-f2a yt91:dfp-f2b yt91:dfp-f3a yt91:dfp-f3b yt91:dfp-f4a yt91:dfp-f4b yt91:sz-f0 yt91:sz-f1 yt91:sz-f2a yt91:sz-f2b yt91:sz-f3a yt91:sz-f3b yt91:sz-f4a yt91:sz-f4b yt91:sz-gn1 yt91:sz-gn2 yt91:sz-gn3 yt91:biggs yt91:dgw y91:sz-broyden y91:yabe-yamaki y91:al-baali-fletcher y91:revised-dgw y91:martinez y91:sized wlq10:gn-mbfgs-ar wlq10:gn-mbfgs-wp wlq10:afx-ar wlq10:afx-wp wlq10:husch-ar wlq10:husch-wp lmv19:vm lmv19:gn lmv19:gb lmv19:gs lmv19:gl lmv19:gs-jacobian lmv19:qb lmv19:ql lmv19:sparse-vm lmv19:sparse-vt lmv19:sparse-vb lmv19:sparse-mn lmv19:sparse-gn lmv19:sparse-mg lmv19:sparse-gm lmv19:sparse-gt lmv19:sparse-gb lmv19:sparse-gs lmv19:sparse-gd" ;;
        --option) words="storage= max_iterations= max_evaluations= max_seconds= derivatives= difference_floor= ode_tolerance= seed= search= recover= draws= norm= first_radius= radius_factor= relative_weight= max_radius= accept_above= shrink_below= shrink_min= shrink_max= grow_above= growth= step_multiple= stopping= tolerance= tol1= tol2= tol3= gradient_below= cost_below= decrease_below= cosine_below= factor= step= hessian= theta= switch= update= scaling= s1= s5= way= s2= s3= s4= restart_below= project= phi= secant= sizing= gn_below= delta= line_search= sigma= rho= sigma2= max_trials= damping= gamma= singularity= singular_below= epsilon= c= c_negative= alpha= alpha_far= far_above= safeguard=" ;;
        --loss) words="linear huber soft_l1 cauchy tukey poisson" ;;
        --intervals) words="linear profile bootstrap none" ;;
        --criterion) words="aicc aic bic" ;;
        --show-completion) words="bash zsh fish" ;;
        --shape) words="line polynomial hinge erf_step decay stretched power_law arrhenius gaussian lorentzian voigt pseudo_voigt pearson7 emg skew_gaussian fano gaussian2d sine damped_sine logistic4 logistic5 michaelis_menten hill langmuir gompertz richards weibull" ;;
        path) return ;;
    esac

    [[ $word == *:* && $COMP_WORDBREAKS == *:* ]] && head=${word%:*}:
    for before in $words; do
        [[ $before == "$word"* ]] && COMPREPLY+=("${before#"$head"}")
    done
    compopt +o default 2>/dev/null
    [[ ${COMPREPLY[0]-} == *= ]] && compopt -o nospace 2>/dev/null
    return 0
}
complete -o default -F _nlsq nlsq
