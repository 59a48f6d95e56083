# Gives a visitor who uses a cached page's form a token of their own. The wiki makes and checks each one.
package PublicCache::Tokens;

use strict;
use warnings;

use PublicCache::Link ();
use PublicCache::Wiki ();

# What a stored form has in a token's place. forms.js knows it too.
our $BLANK = 'twpcnotoken';

my $QUERY = 'twpc_token=1';

# Where forms.js asks. It has no host, so that it is on the page's own.
sub url {
    my ( $web, $topic ) = @{$PublicCache::Wiki::session}{qw(webName topicName)};
    my $cfg  = $PublicCache::Wiki::cfg;
    my $view = ( $cfg->{ScriptUrlPaths} || {} )->{view};
    $view = "$cfg->{ScriptUrlPath}/view$cfg->{ScriptSuffix}" if !defined $view;
    $view =~ s{^(?:https?:)?//[^/]*}{};
    return join( q{/}, $view, map { PublicCache::Link::escape( PublicCache::Wiki::to_bytes($_) ) } split m{[./]}, "$web/$topic" ) . "?$QUERY";
}

# Has that request answered with an empty form, to which the wiki adds a token as it does to any.
sub watch_view {
    return PublicCache::Wiki::before(
        "${PublicCache::Wiki::engine}::UI",
        checkWebExists => sub {
            return if ( $ENV{QUERY_STRING} || q{} ) ne $QUERY || $ENV{REQUEST_METHOD} ne 'POST';
            _answer( _opening_tag(q{}) . '</form>' );
        }
    );
}

sub _answer {
    my ($html) = @_;
    my $response = $PublicCache::Wiki::session->{response};
    $response->pushHeader( @{$_} ) for $response ? ( [qw(X-Frame-Options DENY)], [qw(Cache-Control no-store)] ) : ();
    return PublicCache::Wiki::answer_with($html);
}

# Rendering it adds the session's id, if the wiki keeps that in URLs.
sub _opening_tag {
    my ($attributes) = @_;
    return PublicCache::Wiki::func( renderText => qq(<form method="post" action="?"$attributes>) );
}

# Without JavaScript a form arrives with the blank. The wiki would refuse it and lose the text, so
# the visitor is shown it again to confirm. The wiki adds its token, unless a function is given that makes the field.
sub ask_to_confirm {
    my ( $token, $make_field ) = @_;
    return if ( $token || q{} ) ne $BLANK || $ENV{HTTP_X_REQUESTED_WITH} || _is_from_another_site();
    my $query   = PublicCache::Wiki::func('getCgiQuery');
    my $uploads = $query->can('uploads') && $query->uploads || {};
    my ( $fields, $all_values ) = ( $make_field ? $make_field->() : q{}, $query->can('multi_param') || 'param' );
    for my $name ( grep { !/^(?:crypttoken|validation_key)$/ } $query->param ) {
        $fields .= _field( $name, $_, $uploads->{$_} ) for $query->$all_values($name);
    }
    return _answer( '<!DOCTYPE html><html lang="en"><head><title>Please confirm</title>'
          . '<meta name="viewport" content="width=device-width"></head><body><h1>Please confirm</h1>'
          . '<p>Nothing is saved yet. If you filled in this form yourself, send it now.</p>'
          . _opening_tag( %{$uploads} ? ' enctype="multipart/form-data"' : q{} )
          . "<button>Send</button>$fields</form></body></html>" );
}

sub _field {
    my ( $name, $value, $is_file ) = @_;
    s/([<>&"'])/'&#' . ord($1) . q{;}/ge for $name, $value;
    return qq(<p><label>Choose $value again: <input type="file" name="$name"></label></p>) if $is_file;
    my $shown = length $value && $name !~ /pass|SID$/i ? "<pre>$name: $value</pre>" : q{};
    return qq(<input type="hidden" name="$name" value="$value">$shown);
}

sub _is_from_another_site {
    return $ENV{HTTP_SEC_FETCH_SITE} ne 'same-origin' if $ENV{HTTP_SEC_FETCH_SITE};
    my ($origin) = ( $ENV{HTTP_ORIGIN} || q{} ) =~ m{://([^:]+)} or return 0;
    return !grep { /^\Q$origin\E(?::|$)/i } grep { defined } @ENV{qw(HTTP_HOST HTTP_X_FORWARDED_HOST)};
}

1;
