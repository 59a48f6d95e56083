# Answers a form that has arrived with a blank for its token, as it does without JavaScript.
# The wiki would refuse it and lose the text, so its sender is asked to confirm it.
package PublicCache::Confirmation;

use strict;
use warnings;

use PublicCache::Tokens ();
use PublicCache::Wiki   ();

# Asks for confirmation if the token is a blank, and does nothing otherwise. Neither answer has status 200, which a script would take for success.
# The adapter may give make_field, if the wiki would add no token, and shown_by_script, if the wiki takes
# no form without JavaScript: the class of the elements that the wiki's script reveals.
sub ask_if_blank {
    my ( $token, %adapter ) = @_;
    my $typed = PublicCache::Tokens::typed_fields($token) or return;
    if ( is_from_another_site() || ( $ENV{HTTP_X_REQUESTED_WITH} || q{} ) eq 'XMLHttpRequest' ) {
        my $refusal = "Nothing was saved, because the form came without its token. The wiki may be busy. Send it again from the wiki's own page.\n";
        return PublicCache::Tokens::answer( '403 Forbidden', $refusal, 'text/plain' );
    }
    my $query   = PublicCache::Wiki::func('getCgiQuery');
    my $uploads = $query->can('uploads') && $query->uploads || {};
    my ( $fields, $all_values, %values ) = ( $adapter{make_field} ? $adapter{make_field}->() : q{}, $query->can('multi_param') || 'param' );
    for my $name ( grep { !/^(?:crypttoken|validation_key)$/ } $query->param ) {
        $values{ PublicCache::Wiki::to_bytes($name) } = [ $query->$all_values($name) ];
        $fields .= _field( $name, $_, $uploads->{$_} ) for $query->$all_values($name);
    }
    my $shown = join q{}, map { '<pre>' . _escape($_) . '</pre>' } grep { length } map { @{ delete $values{$_} || [] } } @{$typed};
    return PublicCache::Tokens::answer( '409 Conflict',
            '<!DOCTYPE html><html lang="en"><head><title>Please confirm</title><meta name="viewport" content="width=device-width">'
          . "<style>pre { white-space: pre-wrap }</style></head><body><h1>Please confirm</h1><p>Nothing is saved yet.</p>$shown"
          . PublicCache::Tokens::opening_tag( %{$uploads} ? ' enctype="multipart/form-data"' : q{} )
          . $fields
          . _offer( $adapter{shown_by_script} )
          . '</form></body></html>' );
}

sub _offer {
    my ($class) = @_;
    my $offer = '<p>If you filled in this form yourself, send it now.</p><button>Send</button>';
    return $offer if !$class;
    return qq(<div class="$class" style="display:none">$offer</div>)
      . '<noscript><p>This wiki takes forms only with JavaScript. Copy your text, turn JavaScript on, and go back to send it again.</p></noscript>';
}

sub _field {
    my ( $name, $value, $is_file ) = @_;
    ( $name, $value ) = map { _escape($_) } $name, $value;
    return qq(<p><label>Choose $value again: <input type="file" name="$name"></label></p>) if $is_file;
    return qq(<input type="hidden" name="$name" value="$value">);
}

sub _escape {
    my ($text) = @_;
    $text =~ s/([<>&"'])/'&#' . ord($1) . q{;}/ge;
    return $text;
}

# True if another site made the browser send this request. Go's access.NotAClick has the same rule, and one test checks both.
sub is_from_another_site {
    my ( $site, $host, $port, $forwarded, @sources ) =
      map { defined() ? $_ : q{} } @ENV{qw(HTTP_SEC_FETCH_SITE HTTP_HOST SERVER_PORT HTTP_X_FORWARDED_HOST HTTP_ORIGIN HTTP_REFERER)};
    return $site ne 'same-origin' && $site ne 'none' if length $site;
    my %is_ours = map { lc() => 1 } $host, "$host:$port", $forwarded;
    return scalar grep { length && !( m{://([^/]*)} && length $1 && $is_ours{ lc $1 } ) } @sources;
}

1;
