%% One process scatters small jobs over many and gathers the answers, so that the schedulers keep
%% running out of work. An operation is a round.
-module(scatter).
-export([main/1]).

-define(TERMS, 200).

-spec main([string()]) -> no_return().
main([Size]) ->
    serve([spawn_link(fun work/0) || _ <- lists:seq(1, list_to_integer(Size))]).

-spec serve([pid()]) -> no_return().
serve(Workers) ->
    case io:fread("", "~f") of
        {ok, [Seconds]} ->
            Deadline = erlang:monotonic_time(microsecond) + round(Seconds * 1.0e6),
            io:format("~b~n", [rounds(Workers, Deadline, 1)]),
            serve(Workers);
        eof ->
            halt()
    end.

-spec rounds([pid()], integer(), pos_integer()) -> pos_integer().
rounds(Workers, Deadline, Round) ->
    [Worker ! {self(), Round} || Worker <- Workers],
    Expected = Round + ?TERMS * (?TERMS + 1) div 2,
    [Expected = receive Answer -> Answer end || _ <- Workers],
    case erlang:monotonic_time(microsecond) < Deadline of
        true -> rounds(Workers, Deadline, Round + 1);
        false -> Round
    end.

-spec work() -> no_return().
work() ->
    receive {From, Round} -> From ! Round + lists:sum(lists:seq(1, ?TERMS)) end,
    work().
