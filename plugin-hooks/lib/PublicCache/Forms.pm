# Makes a build's forms safe to share between visitors. Each has a blank where the token goes, which forms.js fills in the browser.
package PublicCache::Forms;

use strict;
use warnings;

use PublicCache::Tokens ();
use PublicCache::Wiki   ();

# Set by the adapter if the wiki checks tokens: returns an opening form tag with the token's field after it.
our $add_field;

# The first is true while the wiki must add no tokens of its own. The second is true for a member's page, on which no form is out of reach.
our ( $leaves_blanks, $for_member );

# These scripts check no token. Stock TWiki posts to viewauth from every page.
my %TOKEN_FREE = map { $_ => 1 } qw(view viewauth viewfile search edit attach rdiff rdiffauth compare changes oops);

# The types of field in which a visitor types something that is no secret.
my $TYPED = qr/^(?:text|search|email|url|tel|number|date|time|datetime-local|month|week)$/i;

my $BLANK = $PublicCache::Tokens::BLANK;

# Changes the HTML in place. Returns what keeps it from being shared, if anything does.
sub prepare {
    my ($html) = @_;
    return if !$add_field;
    my @targets;
    ${$html} =~ s{(<form\b[^>]*>)(?=(.*?</form>)?)}{_add_blank( "$1", $2 || q{}, \@targets )}gise;

    # A token that the author has put in running text is only an example.
    ${$html} =~ s{(<script\b.*?</script>|<[^<>]*>)|$BLANK}{defined $1 ? $1 : q{}}gise if index( ${$html}, $BLANK ) >= 0;
    ( my $outside_fields = ${$html} ) =~ s/<input\b[^>]*\bname=['"]?(?:crypttoken|validation_key)\b[^>]*>//gi;

    # Foswiki's link for subscribing keeps its token in an attribute, which forms.js fills too.
    push @targets, 'rest' if $outside_fields =~ s/\bdata-validation-key=['"][?]$BLANK//g;
    return '%CRYPTTOKEN% is used in a link or a script; put it in a form\'s hidden field.' if index( $outside_fields, $BLANK ) >= 0;
    return if !@targets;
    ${$html} =~ s{(<form\b.*?</form>)}{_list_typed_fields("$1")}gise;

    my $cfg    = $PublicCache::Wiki::cfg;
    my $script = "$cfg->{SystemWebName}/PublicCachePlugin/forms.js";
    return "The form that posts to $targets[0] needs pub/$script, which is missing; run ./install -u." if !-r "$cfg->{PubDir}/$script";

    # The file's time keeps a browser from using an older release's script with this page.
    my $tag = sprintf '<script src="%s/%s?%x" data-tokens="%s" defer="defer"></script>', $cfg->{PubUrlPath}, $script, ( stat _ )[9], PublicCache::Tokens::url();
    ${$html} .= $tag if ${$html} !~ s{(?=</head>)}{$tag}i;
    return;
}

sub _add_blank {
    my ( $tag, $content, $targets ) = @_;
    my $script = _checking_script( $tag, $content ) or return $tag;
    push @{$targets}, $script;
    return $content =~ /\bname=['"]?crypttoken\b/ ? $tag : $add_field->( $tag, $BLANK );
}

sub _list_typed_fields {
    my ($form) = @_;
    my @names;
    for my $tag ( $form =~ /<(?:input|textarea)\b((?:"[^"]*"|'[^']*'|[^'">])*)>/gi ) {
        my %attributes;
        $attributes{ lc $1 } = $+ while $tag =~ /([\w-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))/g;
        push @names, $attributes{name} if defined $attributes{name} && ( $attributes{type} || 'text' ) =~ $TYPED;
    }
    my $listing = PublicCache::Tokens::blank_listing(@names);
    $form =~ s/$BLANK/$listing/g;
    return $form;
}

# True if the HTML has a form that is of no use without the visitor's session.
sub needs_token {
    my ($html) = @_;
    while ( $html =~ m{(<form\b[^>]*>)(?=(.*?</form>)?)}gis ) {
        my $script = _checking_script( "$1", $2 || q{} ) or next;

        # Neither wiki checks a token at a guest's login.
        return 1 if $script !~ /^log[io]n$/ || $html =~ /foswikioriginalquery/;
    }
    return 0;
}

# Returns the script that a form posts to, if that may check a token.
sub _checking_script {
    my ( $tag, $content ) = @_;
    return if $tag !~ /\bmethod\s*=\s*['"]?post\b/i;
    my ($action) = $tag =~ /\baction\s*=\s*['"]?([^'"\s>]*)/i;
    my $script = _script_of( $action || q{} );
    return $script && ( $for_member || !$TOKEN_FREE{$script} && !_is_out_of_reach( $script, $content ) ) && $script;
}

# True for a form of hidden fields only, whose script needs a login. NatSkin has one on every page, and a guest can neither see nor send it.
sub _is_out_of_reach {
    my ( $script, $content ) = @_;
    return $content =~ m{^(?:\s|</?p\s*/?>|<input\b[^>]*\btype=['"]hidden['"][^>]*>)*</form>}i
      && grep { $_ eq $script } split /[\s,]+/, $PublicCache::Wiki::cfg->{AuthScripts} || q{};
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

1;
