# Takes pairs of folders, and puts the first on PATH before the second, if that is there.
tcsign_keep_shims() {
    local path=:${PATH-}: before
    while (($# > 1)); do
        before=${path%%":$2:"*}
        if [[ $before != "$path" && $before: != *":$1:"* ]]; then
            path=$before:$1${path#"$before"}
            before=${path#:}
            PATH=${before%:}
        fi
        shift 2
    done
    unset -f tcsign_keep_shims
}
