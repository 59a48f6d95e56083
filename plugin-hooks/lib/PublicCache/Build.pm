# During an anonymous render, tells the builder what the wiki did, in private headers.
# A build is always a process of its own, so these are simply printed ahead of the wiki's.
package PublicCache::Build;

use strict;
use warnings;

use PublicCache::Areas   ();
use PublicCache::Link    ();
use PublicCache::Plugins ();
use PublicCache::Reads   ();
use PublicCache::Wiki    ();

my @PREFERENCES = qw(PUBLIC_CACHE_EXPIRE CACHEABLE CACHEEXPIRE CACHEEXPTIME);

my ( @facts, $session_id, $checks_tokens );

sub fact {
    my ( $name, $value ) = @_;
    push @facts, $name => $value;
    return;
}

sub start {
    ($checks_tokens) = @_;
    my ( $engine, $cfg ) = ( $PublicCache::Wiki::engine, $PublicCache::Wiki::cfg );
    print "X-Twpc-Plugin: 1\r\n";

    # The builder logs the view, with the visitor's address, if there was a visitor.
    $cfg->{Log}{view} = $cfg->{Log}{Action}{view} = 0;
    _end_session();
    PublicCache::Plugins::watch();
    PublicCache::Wiki::before( "${engine}::Func", readFile => \&PublicCache::Reads::file );
    PublicCache::Wiki::before( $engine, writeCompletePage => sub { _look_at_page( @_[ 1, 2 ] ) } );

    # Handlers go on reading until the page is complete, but TWiki 4 has sent it by then.
    if ( $PublicCache::Wiki::session->{response} ) {
        PublicCache::Wiki::around( $engine, writeCompletePage => sub { my $original = shift; $original->(@_); _print_report() } );
    }
    else {
        PublicCache::Wiki::before( $engine, generateHTTPHeaders => \&_print_report );
    }

    # Loading the network code just to watch it would slow every build.
    my $watch_net = sub { PublicCache::Wiki::before( "${engine}::Net", getExternalResource => sub { fact( external => 1 ) } ) };
    my $watching;
    PublicCache::Wiki::before( $engine, net => sub { PublicCache::Wiki::load("${engine}::Net") && $watch_net->() if !$watching++ } );
    $watch_net->() if $INC{"$engine/Net.pm"};

    if ( $ENV{TWPC_BUILD} eq 'areas' ) {
        PublicCache::Wiki::before( "${engine}::UI", checkWebExists => \&_answer_with_areas );
    }
    return;
}

# The wiki has made a session by now. Nobody will come back for it.
sub _end_session {
    my $manager = $PublicCache::Wiki::session->{users}{loginManager} or return;
    if ( my $session = delete $manager->{_cgisession} ) {
        $session_id = $session->id;
        $session->delete;
        $session->flush;
    }
    $PublicCache::Wiki::cfg->{UseClientSessions} = 0;
    return;
}

sub _look_at_page {
    my ( $text, $type ) = @_;
    return if !defined $text;
    fact( type    => $type || 'other' );
    fact( session => 1 ) if $session_id && index( $text, $session_id ) >= 0;
    return if !$checks_tokens;
    my %needs_login = map { $_ => 1 } split /[\s,]+/, $PublicCache::Wiki::cfg->{AuthScripts} || q{};
    while ( $text =~ m{(<form\b[^>]*>)(?=(.*?</form>)?)}gis ) {
        my ( $form, $content ) = ( $1, $2 || q{} );
        next if $form !~ /\bmethod\s*=\s*['"]?post\b/i;
        my ($action) = $form =~ /\baction\s*=\s*['"]?([^'"\s>]*)/i;

        # NatSkin has one on every page. A guest can neither see it nor send it.
        my $unseen = $content =~ m{^(?:\s|</?p\s*/?>|<input\b[^>]*\btype=['"]hidden['"][^>]*>)*</form>}i;
        fact( posts => $_ ) for grep { !( $unseen && $needs_login{$_} ) } _script_of( $action || q{} );
    }
    return;
}

# Returns the wiki's script that a URL names; nothing for another site's.
sub _script_of {
    my ($url) = @_;
    my $cfg = $PublicCache::Wiki::cfg;
    my $elsewhere = $url =~ s{^(?:https?:)?//([^/]*)}{}i && lc $1 ne lc $ENV{HTTP_HOST};
    my $paths     = $cfg->{ScriptUrlPaths} || {};
    for my $script ( grep { $_ ne 'view' && $paths->{$_} } keys %{$paths} ) {
        return $script if index( $url, $paths->{$script} ) == 0;
    }
    return $1 if $url =~ m{^\Q$cfg->{ScriptUrlPath}\E/+(\w+)};
    return $elsewhere ? () : $url =~ m{^(?:/|[?#]|$)} ? 'view' : 'unknown';
}

sub _print_report {
    return if !grep { $_ eq 'type' } @facts;
    PublicCache::Plugins::conclude();
    my $session = $PublicCache::Wiki::session;
    my ( $web, $topic ) = @{$session}{qw(webName topicName)};
    my $context = PublicCache::Wiki::func('getContext');
    my $is_guest =
      !$context->{authenticated} && PublicCache::Wiki::func('getWikiName') eq $PublicCache::Wiki::cfg->{DefaultUserWikiName};
    my @settings = ( ( map { $_ => scalar PublicCache::Wiki::func( getPreferencesValue => $_ ) } @PREFERENCES ),
        @{ $PublicCache::request{settings} || [] } );
    my @report = (
        splice(@facts),
        ( map { defined() ? PublicCache::Wiki::to_bytes($_) : q{} } @settings ),
        page   => PublicCache::Wiki::name( $web, $topic ),
        guest  => $is_guest             ? 1 : 0,
        exists => $context->{new_topic} ? 0 : 1,
        read   => join( "\n", PublicCache::Reads::dependencies() ),
        ( map { ( file => $_ ) } PublicCache::Reads::files() ),
        PublicCache::Areas::report(),
    );
    my @pairs;
    while ( my ( $name, $value ) = splice @report, 0, 2 ) {
        push @pairs, "$name=" . PublicCache::Link::escape($value);
    }
    print 'X-Twpc-Page: ', join( q{&}, @pairs ), "\r\n";
    return;
}

# Called as the view begins, when every plugin is ready. It renders the areas instead of the page.
sub _answer_with_areas {
    my ( $web, $topic ) = @{$PublicCache::Wiki::session}{qw(webName topicName)};
    my $guest = PublicCache::Wiki::func('getWikiName');
    return if !PublicCache::Wiki::func( topicExists => $web, $topic );
    return if !PublicCache::Wiki::func( checkAccessPermission => 'VIEW', $guest, undef, $topic, $web );
    my @areas = PublicCache::Areas::render_all( \*STDIN );
    _look_at_page( join( q{}, @areas ), 'view' );
    _print_report();
    print "Content-Type: text/x-twpc-areas\r\n\r\n",
      map { q{=} . PublicCache::Link::escape( PublicCache::Wiki::to_bytes($_) ) . "\n" } @areas;
    exit 0;
}

1;
