# Under Foswiki's FastCGI engine the web server never runs view, twpc's reader. So the engine offers it each view first.
package PublicCache::Accelerated;

use strict;
use warnings;

use PublicCache::Link     ();
use PublicCache::Protocol qw($LIVE_COOKIE $OFFER_VARIABLE $USER_COOKIE $VIEW);
use PublicCache::Wiki     ();

sub watch {
    return PublicCache::Wiki::around(
        'Foswiki::UI',
        handleRequest => sub {
            my ( $original, $request ) = @_;
            my $reply;
            PublicCache::Wiki::guarded( sub { $reply = _ask_view($request) } );
            return $original->($request) if !$reply;
            $Foswiki::engine->write($reply);    ## no critic (ProhibitPackageVars)
            my $sent = Foswiki::Response->new;
            $sent->body(q{});
            $sent->outputHasStarted(1);
            return $sent;
        }
    );
}

# Returns twpc's reply, or false if the wiki should answer. A visitor with one of twpc's cookies gets live pages, so twpc is not asked.
sub _ask_view {
    my ($request) = @_;
    return if $request->action ne 'view' || $ENV{REQUEST_METHOD} !~ /^(?:GET|HEAD)$/ || ( $ENV{HTTP_COOKIE} || q{} ) =~ /\b(?:$LIVE_COOKIE|$USER_COOKIE)=\w/;
    my $cfg         = $PublicCache::Wiki::cfg;
    my %environment = ( %ENV, $OFFER_VARIABLE => 1, PATH_INFO => $request->pathInfo, SCRIPT_NAME => "$cfg->{ScriptUrlPath}/$VIEW$cfg->{ScriptSuffix}" );
    delete @environment{ grep { !defined $environment{$_} } keys %environment };
    ($_) = /(.*)/s for values %environment;
    my $reply = PublicCache::Link::run( ["$VIEW$cfg->{ScriptSuffix}"], \%environment, q{} );
    return $reply =~ /\r?\n\r?\n/ && $reply;
}

1;
