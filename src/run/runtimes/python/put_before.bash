# Puts the folder $1 on PATH just before the folder $2, unless it comes earlier or $2 is missing.
tcsign_put_before() {
    local path=:${PATH-}:
    local before=${path%%":$2:"*}
    if [[ $before != "$path" && $before: != *":$1:"* ]]; then
        path=$before:$1${path#"$before"}
        path=${path#:}
        PATH=${path%:}
    fi
}
