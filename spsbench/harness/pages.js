// Shows the pages of pages.html.jinja within ASV's site. A name or a subject is only ever set as text.
'use strict';

$(document).ready(function () {
    const PAGES = ['summarylist', 'regressions', 'cases'];
    const about = $('<p id="graph-about" class="text-muted">').appendTo('#graph-display');

    for (const name of PAGES) {
        $.asv.register_page(name, function (params) {
            $('#title').text('');
            $('#own-pages').show().children().hide();
            $('#page-' + name).show().find('tr[data-case]').each(function () {
                const wanted = (params.case || []).includes(this.dataset.case);
                $(this).toggleClass('warning', wanted);
                if (wanted) setTimeout(() => this.scrollIntoView({block: 'center'}));
            });
        });
    }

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

    function follow_the_address() {
        const index = $.asv.main_json;
        const name = $.asv.parse_hash_string(window.location.hash).location[0];
        if (!PAGES.includes(name)) $('#own-pages').hide();
        if (!index || !index.cases || !index.benchmarks[name]) return;
        const title = $('<span>').html(index.benchmarks[name].pretty_name).text();  // it is escaped
        about.text([title, index.cases[index.case_of[name]]].filter(Boolean).join(': '));
        $('#graphdisplay-navigation-params a').each(function () {
            this.title = index.cases[this.textContent] || '';
        });
    }
    $(window).on('hashchange', () => setTimeout(follow_the_address));
    $(document).ajaxStop(follow_the_address);
});
