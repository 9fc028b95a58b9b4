// Shows the pages of pages.html.jinja within ASV's site, and adapts the graphs of our own classes.
// It is loaded after asv.js and before ASV's pages. A name or a subject is only ever set as text.
'use strict';

$(document).ready(function () {
    const UNSOLVED = '#d00';
    let ours;  // the benchmark whose graph is open, unless it is an ordinary one
    let runs_of_asv;  // the machines and environments of the ordinary benchmarks

    // ---- Pages

    const parts = $('#our-pages')[0].content;
    $('#nav-li-graphdisplay').before($(parts).children('li'));
    $('#summarygrid-display').prepend($(parts).children('#first-page'));
    $('#graph-display').append($(parts).children('#graph-about'));
    $('#nav').after(parts);

    const register_page = $.asv.register_page;
    $.asv.register_page = function (name, show) {
        register_page(name, function (params) {
            const index = $.asv.main_json;
            runs_of_asv ??= {params: index.params, graph_param_list: index.graph_param_list};
            Object.assign(index, runs_of_asv);
            $('.own-page').hide();
            if (name === 'graphdisplay') return open_graph(params, show);
            $('#page-' + name).show();
            // ASV's list and regressions have the ordinary benchmarks, below ours.
            if (['', 'cases'].includes(name) || index.graph_param_list.length) show(params);
            $('#title').text('');
        });
    };

    $.asv.register_page('cases', function (params) {
        $('tr[data-case]').each(function () {
            const wanted = (params.case || []).includes(this.dataset.case);
            $(this).toggleClass('warning', wanted);
            if (wanted) setTimeout(() => this.scrollIntoView({block: 'center'}));
        });
    });

    // The history's steps, which name no file of a graph, are already on the page.
    $.ajaxPrefilter(function (request) {
        if (!request.url.startsWith('regressions.json')) return;
        request.dataFilter = text => JSON.stringify({
            regressions: JSON.parse(text).regressions.filter(([, graph_file]) => graph_file),
        });
    });

    function open_graph(params, show) {
        const index = $.asv.main_json;
        const benchmark = index.benchmarks[params.benchmark];
        if (!benchmark) return window.location.replace('#/');
        const {'x-axis': x_axis, 'y-axis-scale': scale, ...cells} = benchmark.opens_on ?? {};
        if (!window.location.hash.includes('?')) {
            const view = {'x-axis': x_axis ?? [], 'y-axis-scale': scale ?? []};
            const address = $.asv.format_hash_string({location: params.benchmark, params: view});
            return window.location.replace(address);
        }
        ours = benchmark.machines ? benchmark : undefined;
        if (ours) {
            index.params = {machine: ours.machines};
            index.graph_param_list = ours.machines.map(machine => ({machine}));
        }
        const is_another_graph = $('#title').text() !== params.benchmark;
        show({...cells, ...params});
        if (is_another_graph) {
            window.scrollTo(0, 0);  // its tile may lie far down the first page
            if (!params['y-axis-scale']) $('#log-scale.active').click();  // ASV would keep it
        }
        $('#graph-about').text(benchmark.about ?? benchmark.name);
        $('#graphdisplay-navigation-params a').attr('title', function () {
            return index.cases[this.textContent];
        });
    }

    // ---- Commits

    $.asv.show_commit = function (start) {
        const index = $.asv.main_json;
        const hash = Object.keys(index.subjects).find(known => known.startsWith(start));
        const is_over_commits = $('#overview').children().length || !$('#graph-display:visible')[0];
        if (!hash || !is_over_commits) return;
        const address = index.show_commit_url;
        $('#commit code').text(hash);
        $('#commit .lead').text(index.subjects[hash]);
        $('#commit a').attr('href', address + hash).toggle(address !== '#');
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
        if (!ours || !params.length) return points(commits);
        if (axis === 0 || choice[0] !== null) return points(commits).filter(is_known);
        const by_commit = commits.map(commit => points([commit]).filter(is_known));
        return by_commit.filter(known => known.length).pop() || [];
    };

    const plot = $.plot;
    $.plot = Object.assign(function (place, lines, options) {
        lines = lines.filter(line => line.data.length);
        options = $.extend(true, {grid: {markings: []}}, options);
        if (place.is('.benchmark-plot')) {
            options.series.points = {show: lines[0]?.data.length === 1};
            options.yaxis.autoscaleMargin = 0.1;
            if (place.is('[id^="summarygrid-history."]')) lines = with_marks(lines, options);
        }
        if (!place.is('#main-graph')) return plot(place, lines, options);
        if (ours) {
            const is_ratio = !ours.params.length;
            if (is_ratio) lines = with_marks(lines, options);
            if (!options.yaxis.transform) set_linear_axis(options.yaxis, is_ratio);
            set_x_axis(options.xaxis, lines);
            options.legend.backgroundOpacity = 0.5;
        }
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
        return [...lines, {label: 'unsolved', color: UNSOLVED, data: unsolved}];
    }

    // A numeric parameter is logarithmic, with a tick at each value.
    function set_x_axis(axis, lines) {
        if (axis.transform) return;  // even spacing has no place beyond the last commit
        axis.autoscaleMargin = 0.02;
        if (axis.mode || !ours.param_names.includes(axis.axisLabel) || !lines.length) return;
        const values = [...new Set(lines.flatMap(line => line.data.map(([x]) => x)))];
        const has_room = x => !values.some(other => x < other && other < 1.2 * x);
        axis.ticks = values.filter(has_room).map(x => [x, x < 0.01 ? x.toExponential() : `${x}`]);
        axis.min ??= Math.min(...values) / 1.1;
        axis.max ??= Math.max(...values) * 1.1;
        Object.assign(axis, {transform: Math.log, inverseTransform: Math.exp});
    }

    // In a unit that suits the largest value, and from zero unless the reader zooms.
    function set_linear_axis(axis, is_ratio) {
        const ends = is_ratio ? [axis.min, axis.max, 1] : [axis.min, axis.max];
        const [low, high] = [Math.min(...ends), Math.max(...ends)];
        const margin = 0.15 * (high - low || high);
        const units = {seconds: $.asv.time_units.slice(0, 5), bytes: $.asv.mem_units};
        const fitting = (units[ours.unit] || []).filter(unit => unit[2] <= high);
        const [, name, size] = fitting.pop() || ['', ours.unit, 1];
        const is_zoomed = $('#zoom-y-axis').hasClass('active');
        axis.min = is_zoomed ? Math.max(0, low - margin) : 0;
        axis.max = is_zoomed ? high + margin : 1.15 * high;
        axis.axisLabel = name;
        axis.tickFormatter = value => String(Number((value / size).toPrecision(4)));
    }
});
