// Shows the pages of pages.html.jinja within ASV's site, and adapts its graphs. It is loaded after
// asv.js and before ASV's pages. A name or a subject is only ever set as text.
'use strict';

$(document).ready(function () {
    const UNSOLVED = '#d00';
    const about = $('<p id="graph-about" class="text-muted">').appendTo('#graph-display');
    let benchmark;  // whose graph is open

    // ---- Pages

    const register_page = $.asv.register_page;
    $.asv.register_page = function (name, show) {
        register_page(name, function (params) {
            $('.own-page').hide();
            if (name === 'graphdisplay') {
                open_graph(params, show);
            } else {
                show(params);
                $('#title').text('');
            }
        });
    };

    for (const name of ['summarylist', 'regressions', 'cases']) {
        $.asv.register_page(name, function (params) {
            $('#page-' + name).show().find('tr[data-case]').each(function () {
                const wanted = (params.case || []).includes(this.dataset.case);
                $(this).toggleClass('warning', wanted);
                if (wanted) setTimeout(() => this.scrollIntoView({block: 'center'}));
            });
        });
    }

    function open_graph(params, show) {
        const index = $.asv.main_json;
        benchmark = index.benchmarks[params.benchmark];
        if (!benchmark) return window.location.replace('#/');
        // ASV would ask every machine for this graph.
        index.params.machine = benchmark.machines;
        index.graph_param_list = benchmark.machines.map(machine => ({machine}));
        show({...benchmark.opens_on, ...params});
        window.scrollTo(0, 0);  // its tile may lie far down the first page
        about.text(benchmark.about);
        $('#graphdisplay-navigation-params a').attr('title', function () {
            return index.cases[this.textContent];
        });
    }

    // ---- Commits

    $.asv.show_commit = function (start) {
        const index = $.asv.main_json;
        const hash = Object.keys(index.subjects).find(known => known.startsWith(start));
        if (!hash) return;  // a bar is no commit
        $('#commit code').text(hash);
        $('#commit .lead').text(index.subjects[hash]);
        $('#commit a').attr('href', index.show_commit_url + hash).toggle(!!index.show_commit_url);
        $('#commit').modal('show');
    };

    $(document).on('click', 'a.commit', function (event) {
        event.preventDefault();
        $.asv.show_commit(this.dataset.commit);
    });

    // ---- Graphs

    // Among cells, a null was not measured. It breaks no line, and "last" is the last that has it.
    const filter = $.asv.filter_graph_data;
    $.asv.filter_graph_data = function (commits, axis, choice, params) {
        const points = some => filter(some, axis, choice, params);
        const is_known = point => point[1] !== null;
        if (!params.length) return commits;
        if (axis === 0 || choice[0] !== null) return points(commits).filter(is_known);
        const by_commit = commits.map(commit => points([commit]).filter(is_known));
        return by_commit.filter(known => known.length).pop() || [];
    };

    const plot = $.plot;
    $.plot = Object.assign(function (place, lines, options) {
        lines = lines.filter(line => line.data.length);
        options = $.extend(true, {grid: {markings: []}}, options);
        const is_ratio = place.is('#main-graph') ? !benchmark.params.length
            : place.is('[id^="summarygrid-history."]');
        if (is_ratio) lines = with_marks(lines, options);
        if (!place.is('#main-graph')) return plot(place, lines, options);
        if (!options.yaxis.transform) set_linear_axis(options.yaxis, is_ratio);
        options.xaxis.autoscaleMargin = 0.02;
        // Bars are spaced by the last line's range of x, which is no number if x holds names.
        return plot(place, [...lines, []], options);
    }, plot);

    // On a line of the history, the anchor's level is 1 and a null is unsolved.
    function with_marks(lines, options) {
        const unsolved = lines.flatMap(line => line.data).filter(point => point[1] === null);
        options.grid.markings.push(
            {color: '#bbb', lineWidth: 1, yaxis: {from: 1, to: 1}},
            ...unsolved.map(([x]) => ({color: UNSOLVED, lineWidth: 4, xaxis: {from: x, to: x}})),
        );
        if (!unsolved.length) return lines;
        options.xaxis.autoscaleMargin = 0.02;
        return [...lines, {label: 'unsolved', color: UNSOLVED, data: unsolved}];
    }

    // In a unit that suits the largest value, and from zero unless the reader zooms.
    function set_linear_axis(axis, is_ratio) {
        const ends = is_ratio ? [axis.min, axis.max, 1] : [axis.min, axis.max];
        const [low, high] = [Math.min(...ends), Math.max(...ends)];
        const margin = 0.15 * (high - low || high);
        const units = {seconds: $.asv.time_units.slice(0, 5), bytes: $.asv.mem_units};
        const fitting = (units[benchmark.unit] || []).filter(unit => unit[2] <= high);
        const [, name, size] = fitting.pop() || ['', benchmark.unit, 1];
        const is_zoomed = $('#zoom-y-axis').hasClass('active');
        axis.min = is_zoomed ? Math.max(0, low - margin) : 0;
        axis.max = is_zoomed ? high + margin : 1.15 * high;
        axis.axisLabel = name;
        axis.tickFormatter = value => String(Number((value / size).toPrecision(4)));
    }
});
