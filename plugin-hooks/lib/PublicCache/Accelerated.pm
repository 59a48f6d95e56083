# Under Foswiki's FastCGI engine the web server never runs view, twpc's reader. So the engine offers twpc each view first, and what else it may have kept.
package PublicCache::Accelerated;

use strict;
use warnings;

use PublicCache::Link     ();
use PublicCache::Protocol qw($GATE $LIVE_COOKIE $OFFER_VARIABLE $SCRIPT_VARIABLE $STANDING_CHOOSER $USER_COOKIE $VIEW);
use PublicCache::Wiki     ();

# These scripts only read. The gate takes them, if it is installed.
my %MAY_BE_KEPT = map { $_ => 1 } qw(viewauth rdiff rdiffauth compare compareauth diff diffauth search changes viewfile);

sub watch {
    return PublicCache::Wiki::around(
        'Foswiki::UI',
        handleRequest => sub {
            my ( $original, $request ) = @_;
            my $reply;
            PublicCache::Wiki::guarded( sub { $reply = _ask_twpc($request) } );
            if ( !$reply || $reply !~ /\r?\n\r?\n/ ) {
                my $response = $original->($request);
                $response->pushHeader( 'Cache-Status', $1 ) if $reply && !$response->outputHasStarted && $reply =~ /^Cache-Status: ([^\r\n]+)/m;
                return $response;
            }
            $Foswiki::engine->write($reply);    ## no critic (ProhibitPackageVars)
            my $sent = Foswiki::Response->new;
            $sent->body(q{});
            $sent->outputHasStarted(1);
            return $sent;
        }
    );
}

# Returns twpc's reply, or only a header if the wiki should answer. twpc is not asked for a visitor who is sure to get a live page.
sub _ask_twpc {
    my ($request) = @_;
    my $script = $request->action;
    return if $script ne $VIEW && !$MAY_BE_KEPT{$script} || $ENV{REQUEST_METHOD} !~ /^(?:GET|HEAD)$/;
    %PublicCache::request = ();
    return
         if ( $ENV{HTTP_COOKIE} || q{} ) =~ /\b(?:$LIVE_COOKIE|$USER_COOKIE)=\w/
      && !PublicCache::Link::keeps_members_copies()
      && PublicCache::Link::token($USER_COOKIE) ne $STANDING_CHOOSER;
    my $cfg         = $PublicCache::Wiki::cfg;
    my $file        = "$script$cfg->{ScriptSuffix}";
    my %environment = ( %ENV, $OFFER_VARIABLE => 1, PATH_INFO => $request->pathInfo, SCRIPT_NAME => "$cfg->{ScriptUrlPath}/$file" );
    if ( $script ne $VIEW ) {
        return if grep { !PublicCache::Link::has_program($_) } $GATE, $file;
        ( $environment{$SCRIPT_VARIABLE}, $file ) = ( $file, $GATE );
    }
    delete @environment{ grep { !defined $environment{$_} } keys %environment };
    ($_) = /(.*)/s for values %environment;
    return PublicCache::Link::run( [$file], \%environment, q{} );
}

1;
