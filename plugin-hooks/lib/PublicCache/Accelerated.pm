# Under Foswiki's FastCGI engine the web server never runs view, and nginx could not. So the engine asks view first.
package PublicCache::Accelerated;

use strict;
use warnings;

use PublicCache::Link ();
use PublicCache::Wiki ();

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

# It prints nothing if the request is for the wiki. Anyone with one of these cookies is spared the question.
sub _ask_view {
    my ($request) = @_;
    return if $request->action ne 'view' || $ENV{REQUEST_METHOD} !~ /^(?:GET|HEAD)$/ || ( $ENV{HTTP_COOKIE} || q{} ) =~ /\btwpc_(?:live|user)=\w/;
    my $cfg         = $PublicCache::Wiki::cfg;
    my %environment = ( %ENV, TWPC_OFFER => 1, PATH_INFO => $request->pathInfo, SCRIPT_NAME => "$cfg->{ScriptUrlPath}/view$cfg->{ScriptSuffix}" );
    delete @environment{ grep { !defined $environment{$_} } keys %environment };
    ($_) = /(.*)/s for values %environment;
    my $reply = PublicCache::Link::run( ["view$cfg->{ScriptSuffix}"], \%environment, q{} );
    return $reply =~ /\r?\n\r?\n/ && $reply;
}

1;
