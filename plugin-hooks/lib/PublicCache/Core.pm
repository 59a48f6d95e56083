# What the TWiki and Foswiki adapters share: the start of a request, and who is signed in.
package PublicCache::Core;

use strict;
use warnings;

use Digest::MD5 ();

use PublicCache         ();
use PublicCache::Link   ();
use PublicCache::Stamps ();
use PublicCache::Tokens ();
use PublicCache::Wiki   ();
use PublicCache::Writes ();

my $hooked;

# Called from earlyInitPlugin, which no DISABLEDPLUGINS setting can stop.
# The adapter's hooks are installed once in a process, however many requests it serves.
sub begin {
    my (%adapter) = @_;
    %PublicCache::request = ();
    _refuse_own_url();

    # An accelerator runs the script as vief, and TWiki 4 makes links from that name.
    $ENV{SCRIPT_FILENAME} =~ s{/vief((?:[.]\w+)?)$}{/view$1} if $ENV{SCRIPT_FILENAME};
    _hook(%adapter) if !$hooked++;
    PublicCache::Build::begin() if $ENV{TWPC_BUILD};
    return;
}

sub _hook {
    my (%adapter) = @_;
    my $engine = $PublicCache::Wiki::engine;
    $adapter{watch_writes}->();
    $adapter{watch_tokens}->();
    PublicCache::Writes::watch( "${engine}::Func", saveFile => \&PublicCache::Writes::saved_file );
    PublicCache::Wiki::around(
        $engine,
        finish => sub {
            my ( $original, $session, @rest ) = @_;
            $original->( $session, @rest );
            return PublicCache::Writes::end_session($session);
        }
    );
    PublicCache::Wiki::wrap(
        "${engine}::LoginManager",
        userLoggedIn => sub {
            my ($original) = @_;
            return sub {
                my $result = &{$original};
                PublicCache::Wiki::guarded( \&_note_user ) if $PublicCache::request{ready} && _is_current( $_[0] );
                return $result;
            };
        }
    );
    PublicCache::Stamps::watch();
    PublicCache::Tokens::watch_view();
    if ( $ENV{TWPC_GUEST} && $ENV{REQUEST_METHOD} =~ /^(?:GET|HEAD)$/ ) {
        require PublicCache::Guest;
        PublicCache::Guest::watch();
    }
    if ( $ENV{TWPC_BUILD} ) {
        require PublicCache::Build;
        PublicCache::Build::watch();
        $adapter{watch_build}->();
    }
    return;
}

# In a persistent process, the next request's login manager is called before begin is.
sub _is_current {
    my ($manager) = @_;
    my $users = $PublicCache::Wiki::session->{users};
    return $users && $users->{loginManager} && $users->{loginManager} == $manager;
}

# Called from initPlugin.
sub init {
    PublicCache::Wiki::func(
        registerTagHandler => PCACHEEXPTIME => sub {
            my ( undef, $parameters ) = @_;
            my $seconds = $parameters->{_DEFAULT};
            push @{ $PublicCache::request{settings} }, PCACHEEXPTIME => defined $seconds && length $seconds ? $seconds : 1;
            return q{};
        }
    );
    $PublicCache::request{ready} = 1;
    PublicCache::Wiki::guarded( \&_note_user );
    return 1;
}

# By its own URL, the renamed script would go round the render gate and any login that guards view.
sub _refuse_own_url {
    return if $ENV{MOD_PERL} || ( $ENV{SCRIPT_NAME} || q{} ) !~ m{/(?:vief(?:[.]\w+)?|pc-view-backup)$};
    print "Status: 404 Not Found\r\nContent-Type: text/plain\r\n\r\nThis program is not a web page.\n";
    exit 0;
}

# A session cookie does not mean signed in, so signed-in browsers get a cookie of twpc's own.
sub _note_user {
    return if $ENV{TWPC_BUILD} || !$ENV{REMOTE_ADDR};
    my $token      = PublicCache::Link::token('twpc_user');
    my $by_address = $PublicCache::Wiki::cfg->{Sessions}{MapIP2SID} ? 1 : 0;
    my $file       = $by_address ? $ENV{REMOTE_ADDR} : 'cookie-' . Digest::MD5::md5_hex($token);
    my $record     = PublicCache::Link::slurp( PublicCache::Link::path("live/$file") ) || q{};
    my ( $standing, $report_again ) = $record =~ /^user \d+ (\w+) (\d+)/m;
    my $recorded = $PublicCache::request{user} || $standing || ( $token ? 'unknown' : 'guest' );
    my $actual   = 'guest';
    if ( PublicCache::Wiki::func('getContext')->{authenticated} ) {
        $actual = PublicCache::Wiki::func('isAnAdmin') ? 'admin' : 'user';
    }
    return if $actual eq $recorded && !( $standing && time > $report_again );
    $PublicCache::request{user} = $actual;
    return if PublicCache::Link::report( [ user => $actual, $by_address ] ) || $actual eq 'guest';
    return PublicCache::Link::abandon_cache();
}

1;
